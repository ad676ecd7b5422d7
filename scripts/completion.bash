# shellcheck shell=bash
# Bash completion for txval.

_txval_commands='gen dump pack check explain stats shell run sweep schedule'
_txval_profiles='small medium large long ranges lowcard writes pingpong wide
    oltp updates between crossed corner lonely past triple skewed shifting
    except unequal parity mixed many'

# usage: _txval_options COMMAND
# An option that takes a value ends in "=".
_txval_options() {
    case $1 in
    gen) echo --seed= --scale= --format= --list --output= ;;
    dump) echo --kind= --from= --to= --id= --output= ;;
    pack) echo --format= --output= ;;
    check) echo --expected= --threads= --isa= --output= ;;
    explain) echo --id= --output= ;;
    stats) echo --json --output= ;;
    shell) echo --db= --no-sync --read-only --salvage ;;
    schedule) echo --protocol= --isolation= --dot ;;
    run | sweep)
        echo --workload= --protocol= --threads= --contention= --hotset= --transactions= --seconds= \
            --seed= --isolation= --warehouses= --maintenance-threads= --data= --redraw --db= \
            --no-sync --record= --results= --samples= --repeat= --budget=
        [[ $1 == run ]] || echo --figure=
        ;;
    *) echo --threads= --isa= --profile --version ;;
    esac
}

# usage: _txval_words 'CHOICES' START [PREFIX]
_txval_words() {
    mapfile -t COMPREPLY < <(compgen -P "${3-}" -W "$1" -- "$2")
}

# usage: _txval_files START [PREFIX]
# Only file names are marked as such, or a word that is also the name of a folder would get a slash.
_txval_files() {
    ((${#COMPREPLY[@]})) || compopt -o filenames 2>/dev/null || :
    mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen -P "${2-}" -f -- "$1")
}

# usage: _txval_value OPTION START PREFIX
_txval_value() {
    local last=${2##*,} choices=''
    case $1 in
    --isa) _txval_words 'auto avx512 avx2 portable' "$2" "$3" ;;
    --format) _txval_words 'raw test' "$2" "$3" ;;
    --figure) _txval_words cleanup "$2" "$3" ;;
    --warehouses) _txval_words per-thread "$2" "$3" ;;
    --kind) choices='defineschema transaction validation flush forget done' ;;
    --workload) choices='1 2 tpcc' ;;
    --protocol) choices='occ 2pl omvcc wait-die wound-wait detect to all' ;;
    --isolation) choices='serializable snapshot read-committed' ;;
    -o | --output | --expected | --db | --data | --record | --results) _txval_files "$2" "$3" ;;
    esac
    # These take lists.
    [[ -z $choices ]] || _txval_words "$choices" "$last" "$3${2%"$last"}"
}

_txval() {
    local word=${COMP_WORDS[COMP_CWORD]} command='' options i
    local pending='' has_operand='' options_ended=''
    COMPREPLY=()
    ((COMP_CWORD == 1)) || [[ " $_txval_commands " != *" ${COMP_WORDS[1]} "* ]] ||
        command=${COMP_WORDS[1]}
    options=$(_txval_options "$command")
    options=${options//$'\n'/ }

    # Bash usually makes three words of --option=value.
    for ((i = ${#command} ? 2 : 1; i < COMP_CWORD; i++)); do
        if [[ -n $pending ]]; then
            [[ ${COMP_WORDS[i]} == = ]] || pending=
        elif [[ -n $options_ended || ${COMP_WORDS[i]} != -?* ]]; then
            has_operand=yes
        elif [[ ${COMP_WORDS[i]} == -- ]]; then
            options_ended=yes
        elif [[ " $options -o= " == *" ${COMP_WORDS[i]}= "* ]]; then
            pending=${COMP_WORDS[i]}
        fi
    done

    if [[ -n $pending ]]; then
        _txval_value "$pending" "${word#=}" ''
    elif [[ -z $options_ended && $word == --*=* ]]; then
        _txval_value "${word%%=*}" "${word#*=}" "${word%%=*}="
    elif [[ -z $options_ended && $word == -* ]]; then
        _txval_words "${options//=/} --help" "$word"
    elif [[ (-n $has_operand && $command != schedule) || $command == run || $command == sweep ]]; then
        return 0
    elif [[ $command == gen ]]; then
        _txval_words "$_txval_profiles" "$word"
    else
        ((COMP_CWORD > 1)) || _txval_words "$_txval_commands" "$word"
        _txval_files "$word"
    fi
}

complete -F _txval txval
