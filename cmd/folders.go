package cmd

import (
	"cmp"
	"context"
	"os"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"fcache/filecache"
	"fcache/filecache/memo"
	"fcache/internal/signals"
)

const projectVariable = "FCACHE_PROJECT"

const howFoldersAreKnown = "A folder is known by its place in the project or the home, the project, the scope, and the OS and architecture. " +
	"The project is " + projectVariable + ", or else the host and path of git's origin, or else the top folder's path."

func saveCommand() *cli.Command {
	return &cli.Command{
		Name:      "save",
		ArgsUsage: "FOLDER…",
		Usage:     "keep folders, such as a tool's caches, for a later restore",
		UsageText: "fcache save ~/.gradle/caches target\n" +
			"fcache save --key fixtures --ttl 30d testdata/large",
		Description: "Only what has changed since the last save is stored. A folder that is absent or empty is passed over. " + howFoldersAreKnown,
		Flags:       folderFlags(),
		Action:      withProgress("saving MiB", transferFolders(memo.Save)),
	}
}

func restoreCommand() *cli.Command {
	return &cli.Command{
		Name:      "restore",
		ArgsUsage: "FOLDER…",
		Usage:     "bring back folders that were saved",
		UsageText: "fcache restore ~/.gradle/caches target",
		Description: "No file is ever replaced or removed. A content-addressed cache, such as Go's, gets the files that it lacks. " +
			"Any other folder is restored only if it is absent or empty. It is no error if nothing is saved. " + howFoldersAreKnown,
		Flags:  folderFlags(),
		Action: withProgress("restoring MiB", transferFolders(memo.Restore)),
	}
}

func folderFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "key", Usage: "know the folder by `K`, and not by its place, project and OS"},
		listFlag("scope", "keep the folders apart under the label `S`; "+scopeVariable+" adds one too (repeatable)"),
		durationFlag("ttl", "keep each folder for `D` from its last use (default: what it was saved with, or else 7d)"),
		&cli.BoolFlag{Name: "quiet", Aliases: []string{"q"}, Usage: "show errors only, and no hints or warnings"},
		&cli.BoolFlag{Name: "verbose", Aliases: []string{"v"}, Usage: "say on stderr what was done with each folder"},
	}
}

func transferFolders(transfer func(context.Context, *filecache.Cache, memo.Folders) ([]memo.Transfer, error)) cli.ActionFunc {
	return withCache(func(c *cli.Context, cache *filecache.Cache) error {
		if err := refuseTogether(c, "quiet", "verbose"); err != nil {
			return err
		}
		folders := memo.Folders{
			Key:     c.String("key"),
			Scopes:  append(c.StringSlice("scope"), os.Getenv(scopeVariable)),
			Project: os.Getenv(projectVariable),
			TTL:     duration(c, "ttl"),
		}
		for _, path := range c.Args().Slice() {
			folders.Paths = append(folders.Paths, expandHome(path))
		}
		ctx, stop := signals.Until(c.Context)
		transfers, err := transfer(ctx, cache, folders)
		if signal := stop(); signal != 0 {
			return exit{code: exitSignalBase + int(signal), signal: signal}
		}
		for _, each := range transfers {
			if isLikelyMistyped := each.IsSave && each.Files == 0 && !c.Bool("verbose"); isLikelyMistyped {
				invocationOf(c).hint("nothing to save in " + each.Path + ": " + cmp.Or(each.Skipped, "it holds no file"))
			}
			sayTransfer(c, each)
		}
		return err
	})
}

// sayTransfer also takes the line of progress away, since a command may be about to print.
func sayTransfer(c *cli.Context, t memo.Transfer) {
	invocationOf(c).progress.clear()
	amount := humanize.Comma(int64(t.Files)) + " files, " + humanize.IBytes(uint64(t.Bytes))
	if t.Files == 1 {
		amount = "1 file, " + humanize.IBytes(uint64(t.Bytes))
	}
	switch {
	case t.Skipped != "" && t.IsSave:
		sayIfVerbose(c, "did not save "+t.Path+": "+t.Skipped)
	case t.Skipped != "":
		sayIfVerbose(c, "did not restore "+t.Path+": "+t.Skipped)
	case t.IsSave:
		sayIfVerbose(c, "saved "+t.Path+": "+amount+"; added "+humanize.IBytes(uint64(t.Stored))+" to the cache")
	default:
		sayIfVerbose(c, "restored "+t.Path+": "+amount)
	}
}
