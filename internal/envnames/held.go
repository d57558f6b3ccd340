package envnames

// Held is the variable by which run tells its command of the calls of run around it.
const Held = "FCACHE_HELD"

// TracedMark is in Held if one of those calls is tracing the command.
const TracedMark = "traced;"
