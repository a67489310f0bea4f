"""A path loss function given from Python, made ready to travel as a protocol's classes do."""

from collections.abc import Callable

from nfp_emulate.agents.host.snapshot import take_snapshot
from nfp_emulate.broker.channel.own_path_loss import OwnPathLoss
from nfp_emulate.errors import InputError


def path_loss_of(function: Callable[..., object]) -> OwnPathLoss:
    """A copy of the function as it now stands, or InputError.

    A model may well use something that cannot be copied, such as an open terrain file or a library
    in C. If that lies in a module, each process imports the module instead, and the user is told.
    """
    name = getattr(function, "__name__", type(function).__name__)
    try:
        snapshot, _ = take_snapshot([function])
        snapshot.restore()  # some objects pickle, and then do not load
        return OwnPathLoss(name, snapshot)
    except Exception as error:
        why = str(error) if isinstance(error, InputError) else f"its copy raised {error!r}"
    try:
        snapshot, _ = take_snapshot([function], by_name=True)
    except InputError as error:
        raise InputError(f"radio.model: the function {name}: {error}") from None
    remark = (
        f"radio.model: the function {name} could not be copied, so each process imports its module "
        f"from the file, and sees no change that was made only in memory ({why})"
    )
    return OwnPathLoss(name, snapshot, (remark,))
