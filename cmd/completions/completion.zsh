#compdef fcache
# Tab completion for fcache in zsh.
_fcache() {
  local -a answer labels
  answer=("${(@f)$(command fcache __complete --rich -- "${(j: :)words[1,CURRENT-1]} $QIPREFIX$PREFIX" 2>/dev/null)}")
  case $answer[1] in
    files)
      compset -P '--*='
      _files
      ;;
    commands) _command_names -e ;;
    wrapped)
      local dashes=$words[(i)--]
      shift $dashes words
      ((CURRENT -= dashes))
      _normal
      ;;
    words)
      shift answer
      labels=("${(@)answer#*$'\t'}")
      if [[ $answer == *$'\t'* ]]; then
        compadd -l -d labels -- "${(@)answer%%$'\t'*}"
      else
        compadd -- "$answer[@]"
      fi
      ;;
  esac
}
if [[ $funcstack[1] == _fcache ]]; then _fcache "$@"; else compdef _fcache fcache; fi
