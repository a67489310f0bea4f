# A program in the shell, which ends its lines as Windows does and puts `call` last.
number=0
while read -r line; do
    case $line in
    *'"type":"hello"'*) keys='"version":1,"heals":true,' ;;
    *'"type":"start"'*) keys='"actions":[{"type":"set_timer","name":"t","delay_ms":2.5e1}],' ;;
    *'"type":"timer"'*) keys='"actions":[{"kind":"awake","type":"broadcast"}],' ;;
    *) keys= ;;
    esac
    printf '{%s"call":%s}\r\n' "$keys" $number
    number=$((number + 1))
done
