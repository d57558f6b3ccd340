package cmd

import (
	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/batch"
	"fcache/filecache"
)

func batchCommand() *cli.Command {
	return &cli.Command{
		Name:      "batch",
		Usage:     "answer many requests in one process, each a line of JSON",
		UsageText: `printf '%s\n' '{"op":"set","key":"k","value":"v","ttl":"1h"}' '{"op":"get","key":"k"}' | fcache batch`,
		Description: `The field "op" of a request is get, set, has, remove, touch, incr, exchange or remove-all. ` +
			"That command's flags are fields too, with _ in place of -. " +
			"A key or value that is not UTF-8 goes in the field key_base64 or value_base64. " +
			"A line may be up to 16 MiB long. " +
			`A bad request is answered with {"ok":false,"error":"…"}, and batch goes on to the next.`,
		Action: withCache(serveBatch),
	}
}

func serveBatch(c *cli.Context, cache *filecache.Cache) error {
	return batch.Serve(cache, c.App.Reader, c.App.Writer)
}
