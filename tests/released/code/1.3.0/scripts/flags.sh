set -e
printf 'edition = 2\ngenerate = { nfps = 2, scs = 2, area_m = 300 }\n' >pair.toml
nfp-emulate validate pair.toml --settings --json | grep -q '"from": "edition"'
nfp-emulate verify pair.toml --algorithm dm2s --delays 0 --json | grep -q '"untested"'
nfp-emulate compare pair.toml --algorithms dm2s --engine inline --label dm2s=Theirs | grep -q Theirs
nfp-emulate sweep pair.toml --algorithms dm2s --runs 2 --jobs 1 --plots none --optimum-seconds 0 \
    --paper --label dm2s=Theirs --out sweep
grep -q Theirs sweep/results.tex
nfp-emulate plan --help >help.txt
nfp-emulate node --help >>help.txt
for flag in --survive --max-height-m --margin-db --json --verbose --port; do
    grep -q -e "$flag" help.txt
done
