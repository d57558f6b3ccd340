# fcache's shell functions: how zsh talks to the coprocess.

# _fcache_find_function NAME sets _fcache_source to a function's source, or to nothing.
_fcache_find_function() { _fcache_source=${functions[$1]-}; }

_fcache_variables_starting() {
  emulate -L zsh
  local _fcache_name
  for _fcache_name in ${(ok)parameters[(I)$1*]}; do
    if [[ $parameters[$_fcache_name] != *special* ]]; then print -r -- $_fcache_name; fi
  done
}

_fcache_matches() { emulate -L zsh; [[ $1 == ${~2} ]]; }
_fcache_is_array() { [[ ${(Pt)1-} == a* ]]; }

# These variables last from one call to the next:
#   _fcache_in, _fcache_out  the descriptors of the reply pipe and the request pipe
#   _fcache_ready            this process's ID while its coprocess is between requests; a subshell has another ID
#   _fcache_seen             the ID of the last process to want a coprocess, after "failed " if it got none
typeset -g _fcache_ready="${_fcache_ready-}" _fcache_in="${_fcache_in-}" _fcache_out="${_fcache_out-}" _fcache_seen="${_fcache_seen-}"

# _fcache_connect starts a new coprocess and opens its pipes.
# The coprocess is no job of this shell, so wait, jobs and $! do not know of it.
_fcache_connect() {
  local _fcache_pipes _fcache_hold _fcache_pid=$sysparams[pid]
  # A trap that runs in the middle of a request must not close that request's pipes.
  if [[ $funcstack == *_fcache_ask*_fcache_ask* || $_fcache_seen == "failed $_fcache_pid" ]]; then return 1; fi
  # A subshell gets a coprocess only at its second call: for one call, as in $(…), a plain call is faster.
  if [[ $_fcache_pid != $$ && $_fcache_seen != $_fcache_pid ]]; then
    _fcache_seen=$_fcache_pid
    return 1
  fi
  if [[ -p /dev/fd/$_fcache_in ]]; then exec {_fcache_in}<&-; fi
  if [[ -p /dev/fd/$_fcache_out ]]; then exec {_fcache_out}>&-; fi
  _fcache_in='' _fcache_out='' _fcache_ready='' _fcache_seen="failed $_fcache_pid"
  _fcache_pipes=$(_fcache_program __start $_fcache_protocol zsh $_fcache_pid 2>/dev/null) || return 1
  # A named pipe that is opened to read and write neither blocks the open nor raises SIGPIPE.
  # _fcache_hold keeps the reply pipe open in that way until it has been opened to read only.
  sysopen -rw -o cloexec -u _fcache_hold $_fcache_pipes/replies || return 1
  sysopen -r -o cloexec -u _fcache_in $_fcache_pipes/replies &&
    sysopen -rw -o cloexec -u _fcache_out $_fcache_pipes/requests && _fcache_seen=$_fcache_pid
  exec {_fcache_hold}>&-
  [[ $_fcache_seen == $_fcache_pid ]]
}

# _fcache_ask COMMAND ARG… sends one request, and reads the reply into _fcache_value and _fcache_status.
# It fails if a plain call is needed. serve.go describes requests and replies.
_fcache_ask() {
  emulate -L zsh -o no_multibyte
  local _fcache_piece _fcache_head _fcache_name _fcache_pid=$sysparams[pid]
  local -a _fcache_fields
  # A field cannot hold a NUL. The coprocess finds the directory by $PWD, which is wrong once the directory has been moved.
  [[ $* != *$'\0'* && . -ef $PWD ]] || return 1
  # sysread gives status 4 if there is nothing to read. Otherwise the coprocess has died, or an old reply was never taken.
  if [[ $_fcache_ready != $_fcache_pid || ! -p /dev/fd/$_fcache_out ]] || { sysread -t 0 -i $_fcache_in _fcache_piece; (($? != 4)) }; then
    _fcache_connect || return 1
  fi
  _fcache_ready=
  if [[ -n $1 ]]; then
    for _fcache_name in @RUN_PREFIXED_NAMES@; do
      _fcache_fields+=("$_fcache_name ${(P)_fcache_name+${(Pt)_fcache_name} ${(P)_fcache_name}}")
    done
    _fcache_fields+=(@VARIABLES@ @RUN_VARIABLES@ $_fcache_needed '' $# "$@" "${functions[$1]-}")
  else
    _fcache_fields=(@VARIABLES@ $_fcache_needed '' $# "$@")
  fi
  syswrite -o $_fcache_out "${(pj:\0:)_fcache_fields}"$'\0' || return 1
  _fcache_value=
  while [[ $_fcache_value != *$'\0'* ]]; do
    sysread -i $_fcache_in _fcache_piece || return 1
    _fcache_value+=$_fcache_piece
  done
  _fcache_head=${_fcache_value%%$'\0'*}
  case $_fcache_head in
    [01]=*) _fcache_status=$_fcache_head[1] _fcache_value=$_fcache_head[3,-1] ;;
    long*)
      _fcache_fields=(${(s: :)_fcache_head})
      local _fcache_out_size=$_fcache_fields[3] _fcache_error_size=$_fcache_fields[4]
      _fcache_status=$_fcache_fields[2]
      # What was read after the head and its NUL is the start of stdout.
      _fcache_value=$_fcache_value[$#_fcache_head+2,-1]
      while (($#_fcache_value < _fcache_out_size + _fcache_error_size)); do
        sysread -s 65536 -i $_fcache_in _fcache_piece || return 1
        _fcache_value+=$_fcache_piece
      done
      if ((_fcache_error_size)); then print -rn -- "$_fcache_value[_fcache_out_size+1,-1]" >&2; fi
      _fcache_value=$_fcache_value[1,_fcache_out_size]
      ;;
    need*)
      local -a _fcache_needed=()
      _fcache_ready=$_fcache_pid
      local _fcache_pattern=''
      # Each pattern is sent back, followed by the variables that match it.
      for _fcache_pattern in ${${(s: :)_fcache_head}[2,-1]}; do
        _fcache_needed+=("$_fcache_pattern ")
        for _fcache_name in ${(k)parameters[(I)$_fcache_pattern]}; do
          _fcache_needed+=("$_fcache_name ${(P)_fcache_name+${(Pt)_fcache_name} ${(P)_fcache_name}}")
        done
      done
      _fcache_ask "$@"
      return
      ;;
    *)
      _fcache_ready=$_fcache_pid
      return 1
      ;;
  esac
  _fcache_ready=$_fcache_pid
}

if ! zmodload zsh/system zsh/parameter 2>/dev/null; then
  _fcache_ask() { return 1; }
fi
