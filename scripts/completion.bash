# shellcheck shell=bash
# Bash completion for txval.

_txval() {
    local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
    local command='' options choices='' files=yes
    ((COMP_CWORD > 1)) && command=${COMP_WORDS[1]}
    case $command in
    gen) options='--seed --scale --format --list --output' ;;
    dump) options='--kind --from --to --id --output' ;;
    pack) options='--format --output' ;;
    check) options='--expected --threads --isa --output' ;;
    explain) options='--id --output' ;;
    stats) options='--json --output' ;;
    *) options='--threads --isa --profile --version' ;;
    esac
    case $previous in
    --isa) choices='auto avx512 avx2 portable' files= ;;
    --format) choices='raw test' files= ;;
    --kind) choices='defineschema transaction validation flush forget done' files= ;;
    --threads | --seed | --scale | --from | --to | --id) files= ;;
    -o | --output | --expected) ;;
    *)
        if [[ $word == -* ]]; then
            choices="$options --help" files=
        elif ((COMP_CWORD == 1)); then
            choices='gen dump pack check explain stats'
        elif [[ $command == gen ]]; then
            choices='small medium large long ranges lowcard writes pingpong wide' files=
        fi
        ;;
    esac
    mapfile -t COMPREPLY < <(
        compgen -W "$choices" -- "$word"
        [[ -z $files ]] || compgen -f -- "$word"
    )
}

complete -o filenames -F _txval txval
