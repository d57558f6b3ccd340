// Command libraries is the floor for fcache's start-up: it loads the argument
// parser, the size library and SHA-256, and does nothing.
package main

import (
	"crypto/sha256"
	"os"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"
)

func main() {
	app := &cli.App{HideHelp: true, Action: func(ctx *cli.Context) error {
		if ctx.NArg() > 0 {
			println(humanize.Bytes(uint64(sha256.Sum256(nil)[0])))
		}
		return nil
	}}
	_ = app.Run(os.Args)
}
