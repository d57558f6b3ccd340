# Tab completion for fcache in bash.
#
# fcache __complete prints what kind of thing may stand at the cursor, and then
# a candidate on each line. A tab and a label may follow a candidate.
_fcache_complete() {
  local kind line
  local -a labels=()
  COMPREPLY=()
  {
    IFS= read -r kind
    while IFS= read -r line; do
      COMPREPLY+=("${line%%$'\t'*}")
      labels+=("${line#*$'\t'}")
    done
  } < <(command fcache __complete --rich -- "${COMP_LINE:0:COMP_POINT}" "$2" 2>/dev/null)
  case $kind in
    files) compopt -o default 2>/dev/null ;;
    wrapped) _fcache_complete_wrapped "$2" "$3" ;;
    commands)
      compopt -o filenames 2>/dev/null
      while IFS= read -r line; do COMPREPLY+=("$line"); done < <(compgen -c -- "$2")
      ;;
    *)
      # COMP_TYPE is 63 at a second Tab, which only lists the candidates and inserts nothing.
      if ((${COMP_TYPE:-0} == 63 && ${#labels[@]} > 1)); then COMPREPLY=("${labels[@]}"); fi
      ;;
  esac
  return 0
}

# _fcache_complete_wrapped CURRENT PREVIOUS completes the command after -- as if it stood alone.
_fcache_complete_wrapped() {
  local first=1 spec candidate
  # first becomes the index of the command's name.
  while ((first < COMP_CWORD)) && [[ ${COMP_WORDS[first - 1]} != -- ]]; do first=$((first + 1)); done
  # The package bash-completion does it best, since it loads a command's completion on demand.
  if declare -F _command_offset >/dev/null; then
    _command_offset "$first"
    return
  fi
  spec=$(complete -p -- "${COMP_WORDS[first]}" 2>/dev/null)
  case $spec in
    *' -F '*) # The command has a completion function. It is shown a line that begins at the command.
      local before="${COMP_LINE%% -- *} -- " from_function=${spec#* -F }
      COMP_LINE=${COMP_LINE:${#before}}
      COMP_POINT=$((COMP_POINT - ${#before}))
      COMP_WORDS=("${COMP_WORDS[@]:first}")
      COMP_CWORD=$((COMP_CWORD - first))
      "${from_function%% *}" "${COMP_WORDS[0]}" "$1" "$2"
      ;;
    ?*) # The spec is "complete OPTIONS NAME", and compgen takes the same options.
      local options=${spec#complete}
      options=${options% *}
      while IFS= read -r candidate; do COMPREPLY+=("$candidate"); done < <(eval "compgen $options -- \"\$1\"" 2>/dev/null)
      ;;
  esac
  if ((${#COMPREPLY[@]} == 0)); then compopt -o default 2>/dev/null; fi
}
complete -F _fcache_complete fcache
