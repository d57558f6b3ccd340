package cmd

// # Adding a flag to run
//
//  1. Add a field to Spec in filecache/memo/spec.go, and use it in the stage that it concerns.
//  2. If the flag changes the result, make it count, as the next section says.
//  3. Add a row to runFlags in cmd/run_flags.go. Help, completion, refusals, hints and the shell functions all follow from that
//     table.
//  4. Set the field in runSpec, in cmd/run_spec.go. A flag that chooses another action, as --check does, goes in run in
//     cmd/run.go instead.
//  5. Add the flag to the tables in cmd/run_flags_test.go, starting with fieldOf.
//  6. Run go test ./cmd -update, which rewrites docs/reference/commands.md. Add a transcript to testdata/, and describe the
//     flag on its task's page.
//
// # Making a flag count
//
//   - Add a part in readParts (key.go), or for a flag of tracing a setting in settingsPart (key_trace.go). Add it only when the
//     flag is given, so that existing keys stay the same.
//   - A call with --key skips readParts. For such a part to count there, note it in recordHead (store.go) and check it in
//     whyUnsuitableByName (lookup.go).
//   - A flag that only limits which records may be replayed, as --cache-exit does, needs no part. Check it in whyUnsuitable.
//
// # Adding a command
//
// Declare it, and add {"size", sizeCommand} to builders in cmd/app.go:
//
//	func sizeCommand() *cli.Command {
//		return &cli.Command{
//			Name:      "size",
//			ArgsUsage: "KEY",
//			Usage:     "print a value's size",
//			UsageText: "fcache size greeting",
//			Flags:     []cli.Flag{maxAgeFlag()},
//			Action: withCache(func(c *cli.Context, cache *filecache.Cache) error {
//				r, err := cache.Open(c.Args().First(), maxAgeOption(c))
//				if err != nil {
//					return err // a miss exits 1
//				}
//				defer r.Close()
//				return write(c, fmt.Sprintln(r.Info().Size))
//			}),
//		}
//	}
//
// Help, the man page and Tab completion follow from that. UsageText holds the examples, and ArgsUsage also sets how many
// arguments the command takes.
//
// fcache does three things itself that urfave/cli would do otherwise:
//
//   - arrange.go moves flags ahead of arguments. It hands urfave/cli only the command and the flags in use, since every hit
//     pays for what is built.
//   - Each error is one line.
//   - Completion never runs an action.
