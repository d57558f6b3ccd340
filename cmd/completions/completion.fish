# Tab completion for fcache in fish.
#
# fcache __complete prints what kind of thing may stand at the cursor, and then
# a candidate on each line. A tab and a label may follow a candidate.
function __fcache_complete
    set -l answer (command fcache __complete --rich -- (commandline -cp | string collect) 2>/dev/null)
    set -l typed (commandline -ct)
    switch "$answer[1]"
        case files
            __fish_complete_path "$typed"
        case commands
            __fish_complete_command
        case wrapped
            # Complete the command after -- as if it stood alone.
            complete --do-complete (commandline -cp | string collect | string replace -r '(?s)^.*? -- +' '' | string collect)
        case words
            # fish shows the candidate itself, so drop the short key that begins its label.
            string replace -r '\t\S+  ' \t -- $answer[2..]
    end
end
complete --command fcache --no-files --arguments '(__fcache_complete)'
