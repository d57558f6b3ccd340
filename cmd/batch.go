package cmd

import (
	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/batch"
	"fcache/filecache"
)

func batchCommand() *cli.Command {
	return &cli.Command{
		Name: "batch", Usage: "answer many requests, a line of JSON each, in one process",
		Description: "Ops: get, set, has, remove, touch, incr, exchange and remove-all. Fields have the names of the flags, with _ for -. " +
			"Bytes that are not UTF-8 travel as key_base64 and value_base64. A line may take 16 MiB. " +
			`A bad one is answered {"ok":false,"error":"…"}, and the rest go on.`,
		UsageText: `printf '%s\n' '{"op":"set","key":"k","value":"v","ttl":"1h"}' '{"op":"get","key":"k"}' | fcache batch`,
		Action:    withCache(serveBatch),
	}
}

func serveBatch(c *cli.Context, cache *filecache.Cache) error {
	return batch.Serve(cache, c.App.Reader, c.App.Writer)
}
