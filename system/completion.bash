# shellcheck shell=bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Completion for mimoctl, mimoemu and mimolinkd. Commands, options and keys come from their --help.

# _mimolink_values KEY: the choices that the help on standard input lists under KEY.
_mimolink_values() {
	sed -n "/^  ${1//[^a-z0-9-]/} /{n;s/ (default .*//;s/^ *auto, or .*/auto/;/ to /d;s/,//g;p;q}"
}

# _mimolink_keys WORD HELP SUFFIX: completes KEY=VALUE from the keys that HELP lists.
_mimolink_keys() {
	local keys key=${1%%=*}

	if [[ $1 == *=* ]]; then
		mapfile -t COMPREPLY < <(compgen -W "$(_mimolink_values "${key#*.}" <<<"$2")" -- "${1#*=}")
		return
	fi
	keys=$(sed -n '/^\(Keys\|Settings\)/,$s/^  \([a-z][a-z0-9-]*\) .*/\1/p' <<<"$2")
	[[ $1 != chain[0-7].* ]] || keys=$(printf '%s\n' "${1%%.*}".{enable,tx-gain,rx-gain})
	mapfile -t COMPREPLY < <(compgen -S "$3" -W "$keys" -- "$1")
	[[ -z $3 ]] || compopt -o nospace 2>/dev/null
}

_mimolink_daemons() {
	local socket
	for socket in "${MIMOLINK_RUN_DIR:-/run/mimolink}"/*.sock; do
		[[ ! -S $socket ]] || basename "$socket" .sock
	done
}

_mimolink() {
	local line=${COMP_LINE:0:COMP_POINT} command=("$1") words word previous help choices
	local commands='s/^  \([a-z][a-z-]*\) .*/\1/p'

	# Split at spaces only: readline also breaks words at '='.
	read -ra words <<<"$line"
	[[ $line != *' ' ]] || words+=('')
	word=${words[-1]} previous=${words[-2]}
	help=$("$1" --help 2>/dev/null)
	while [[ $help == *'COMMAND [ARGUMENT]'* ]]; do
		choices=$(sed -n "$commands" <<<"$help")
		if [[ ${#command[@]} -ge $((${#words[@]} - 1)) ]]; then
			mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
			return
		fi
		grep -qxF -- "${words[${#command[@]}]}" <<<"$choices" || return
		command+=("${words[${#command[@]}]}")
		help=$("${command[@]}" --help 2>/dev/null)
	done

	case $previous in
	-d | --daemon) choices=$(_mimolink_daemons) ;;
	--role) choices='ap sta' ;;
	--method | --channel)
		choices=$(grep -A1 -- "^ *$previous " <<<"$help" |
			grep -oE '([a-z-]+, )+[a-z-]+' | sed 's/, or$//;s/,//g')
		;;
	-s | --set)
		[[ ${1##*/} != mimoemu ]] || help=$(sed '/^Keys/,$d' <<<"$help")
		_mimolink_keys "$word" "$help" =
		return
		;;
	--air)
		_mimolink_keys "$word" "$(sed -n '/^Keys/,$p' <<<"$help")" =
		return
		;;
	*)
		case $word:${1##*/}:${command[1]} in
		-*) choices=$(grep -oE -- '--[a-z][a-z-]*' <<<"$help" | sort -u) ;;
		*:mimoctl:status | *:mimoctl:stations | *:mimoctl:top | *:mimoctl:web | *:mimoctl:monitor)
			choices=$(_mimolink_daemons)
			;;
		*:mimoctl:get) _mimolink_keys "$word" "$("$1" set --help)" '' ;;&
		*:mimoctl:set | *:mimoctl:chain) _mimolink_keys "$word" "$help" = ;;&
		*:mimoemu:set) _mimolink_keys "$word" "$("$1" serve --help)" = ;;&
		*) return 0 ;;
		esac
		;;
	esac
	mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o default -F _mimolink mimoctl mimoemu mimolinkd
