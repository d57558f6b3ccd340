# shellcheck shell=bash
# fcache's shell functions: how bash talks to the coprocess.
# shellcheck disable=SC2154 # the shared part and fcache itself set the rest

# _fcache_find_function NAME sets _fcache_source to a function's source, or to nothing.
_fcache_find_function() { _fcache_source=$(declare -f -- "$1" 2>/dev/null) || _fcache_source=; }

_fcache_variables_starting() { compgen -v -- "$1"; }

# shellcheck disable=SC2053 # it is a pattern
_fcache_matches() { [[ $1 == $2 ]]; }
_fcache_is_array() { [[ $(declare -p -- "$1" 2>/dev/null) == 'declare -'[aA]* ]]; }

# These variables last from one call to the next:
#   _fcache_in, _fcache_out  the descriptors of the reply pipe and the request pipe
#   _fcache_ready            this process's ID while its coprocess is between requests; a subshell has another ID
#   _fcache_seen             the ID of the last process to want a coprocess, after "failed " if it got none
: "${_fcache_ready=}" "${_fcache_in=}" "${_fcache_out=}" "${_fcache_seen=}"

# _fcache_connect starts a new coprocess and opens its pipes.
# The coprocess is no job of this shell, so wait, jobs and $! do not know of it.
_fcache_connect() {
  local _fcache_pipes _fcache_hold _fcache_pid=$BASHPID
  # A trap that runs in the middle of a request must not close that request's pipes.
  if [[ ${FUNCNAME[*]} == *_fcache_ask*_fcache_ask* || $_fcache_seen == "failed $BASHPID" ]]; then return 1; fi
  # A subshell gets a coprocess only at its second call: for one call, as in $(…), a plain call is faster.
  if [[ $BASHPID != "$$" && $_fcache_seen != "$BASHPID" ]]; then
    _fcache_seen=$BASHPID
    return 1
  fi
  if [[ -p /dev/fd/$_fcache_in ]]; then exec {_fcache_in}<&-; fi
  if [[ -p /dev/fd/$_fcache_out ]]; then exec {_fcache_out}>&-; fi
  _fcache_in='' _fcache_out='' _fcache_ready='' _fcache_seen="failed $BASHPID"
  _fcache_pipes=$(_fcache_program __start "$_fcache_protocol" bash "$_fcache_pid" 2>/dev/null) || return 1
  # A named pipe that is opened to read and write neither blocks the open nor raises SIGPIPE.
  # _fcache_hold keeps the reply pipe open in that way until it has been opened to read only.
  # shellcheck disable=SC2094
  exec {_fcache_hold}<>"$_fcache_pipes/replies" {_fcache_in}<"$_fcache_pipes/replies" \
    {_fcache_out}<>"$_fcache_pipes/requests" || return 1
  exec {_fcache_hold}>&-
  _fcache_seen=$BASHPID
}

# _fcache_ask COMMAND ARG… sends one request, and reads the reply into _fcache_value and _fcache_status.
# It fails if a plain call is needed. serve.go describes requests and replies.
_fcache_ask() {
  # If there is something to read before the request, the coprocess has died or an old reply was never taken.
  if [[ $_fcache_ready != "$BASHPID" || ! -p /dev/fd/$_fcache_out ]] || read -r -t 0 -u "$_fcache_in"; then
    _fcache_connect || return 1
  fi
  # The coprocess finds the directory by $PWD, which is wrong once the directory has been moved.
  [[ . -ef ${PWD-} ]] || return 1
  _fcache_ready=
  if [[ $1 ]]; then
    _fcache_send_run "$@"
  else
    printf '%s\0' @VARIABLES@ ${_fcache_needed+"${_fcache_needed[@]}"} '' "$#" "$@"
  fi >&"$_fcache_out"
  IFS= read -r -d '' -u "$_fcache_in" _fcache_value || return 1
  if [[ $_fcache_value == [01]=* ]]; then
    _fcache_status=${_fcache_value::1} _fcache_value=${_fcache_value:2} _fcache_ready=$BASHPID
  else
    _fcache_follow_up "$@"
  fi
}

# _fcache_send_run COMMAND ARG… prints a request of fcache_run.
# bash copies a function's body at each call, so within _fcache_ask this would slow the other requests.
_fcache_send_run() {
  local _fcache_name
  # shellcheck disable=SC2043 # fcache fills in the list
  for _fcache_name in @RUN_PREFIXED_NAMES@; do
    printf '%s\0' "$_fcache_name ${!_fcache_name+${!_fcache_name@a} ${!_fcache_name}}"
  done
  printf '%s\0' @VARIABLES@ @RUN_VARIABLES@ ${_fcache_needed+"${_fcache_needed[@]}"} '' "$#" "$@"
  declare -f -- "$1" 2>&1
  printf '\0'
}

# _fcache_follow_up COMMAND ARG… deals with the reply in _fcache_value, which is not a short one.
# _fcache_rest holds the items of the reply that are still to be taken, each followed by a space.
_fcache_follow_up() {
  local _fcache_rest="${_fcache_value#* } " _fcache_name _fcache_errors
  case $_fcache_value in
    long*)
      _fcache_status=${_fcache_rest%% *} _fcache_rest=${_fcache_rest#* }
      LC_ALL=C IFS= read -r -N "${_fcache_rest%% *}" -u "$_fcache_in" _fcache_value || return 1
      _fcache_rest=${_fcache_rest#* }
      if [[ $_fcache_rest != '0 ' ]]; then
        LC_ALL=C IFS= read -r -N "${_fcache_rest%% *}" -u "$_fcache_in" _fcache_errors || return 1
        printf %s "$_fcache_errors" >&2
      fi
      _fcache_ready=$BASHPID
      ;;
    need*)
      local -a _fcache_needed=() _fcache_names
      _fcache_ready=$BASHPID
      while [[ $_fcache_rest ]]; do
        _fcache_name=${_fcache_rest%% *} _fcache_rest=${_fcache_rest#* }
        _fcache_names=("$_fcache_name")
        # A pattern PREFIX* is sent back, and then stands for every variable that starts so.
        if [[ $_fcache_name == *'*' ]]; then
          _fcache_needed+=("$_fcache_name ")
          eval "_fcache_names=(\"\${!${_fcache_name%?}@}\")"
        fi
        for _fcache_name in "${_fcache_names[@]}"; do
          # An array with no first element looks unset, but must be sent as an array.
          if eval "[[ \${${_fcache_name}[@]+set} && ! \${$_fcache_name+set} ]]"; then
            _fcache_needed+=("$_fcache_name a ")
          else
            _fcache_needed+=("$_fcache_name ${!_fcache_name+${!_fcache_name@a} ${!_fcache_name}}")
          fi
        done
      done
      _fcache_ask "$@"
      ;;
    *)
      _fcache_ready=$BASHPID
      return 1
      ;;
  esac
}

# Versions before 4.4, such as macOS's 3.2, cannot tell which variables are exported.
if ((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] < 404)); then
  _fcache_ask() { return 1; }
fi
