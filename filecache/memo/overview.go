package memo

// # One miss of run
//
// Take fcache run --file src --output dist -- make, with an empty cache.
//
//  1. cmd.Main moves flags ahead of arguments, and calls run in cmd/run.go. runSpec turns the flags into a memo.Spec.
//  2. memo.Prepare calls makePlan, which checks the Spec, finds make, and parses the patterns.
//  3. makeKey calls readParts, which hashes src through inputs.Reader.Read. The hash of all the parts is the key.
//  4. Call.Run calls lookUp, which finds no record, and goes on to Call.miss.
//  5. claimRun waits for any other caller that is running this command, unless the run is forced or waiting could deadlock.
//     lookUp then looks once more.
//  6. Call.runAndStore removes the outputs if the call has --clean. recordRun notes how the outputs and inputs stand. execute
//     runs make, and the recorder passes its output on and keeps a copy.
//  7. whyFailed turns a failed run away. store checks that the run can stand for the command: checkStreams, checkOutputs,
//     checkKeyUnchanged and checkUndisturbed.
//  8. commit writes the attachment, with outputs.Run.Pack. filecache.Writer.Commit renames the entry into place.
//
// # One hit of run
//
// Steps 1 to 3 are the same, and give the same key.
//
//  4. lookUp calls openSuitable. That opens the entry with filecache.Cache.Open, which checks its age and its checksum.
//  5. record.Parse checks the whole attachment. whyUnsuitable compares the record with what the call asks beyond its key.
//  6. outputs.Set.Compare compares the record's files with dist, and changes nothing.
//  7. Call.hit calls restore, which puts the files that differ in place. replay then writes stdout and stderr in their recorded
//     order.
//
// With --trace or --auto, the key leads to a manifest. lookUpTraced holds each run in it against the files, and opens the
// record of the one that matches.
//
// # Exclusions
//
// Packages inputs and trace read the same parsed --exclude patterns, but each applies them by itself. inputs walks trees that
// the user named, and follows symlinks. trace is told of single real paths, in any order, and must never leave out the way to
// the working directory.
