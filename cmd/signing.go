package cmd

import (
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/proc"
	"fcache/cmd/internal/remotepipe"
	"fcache/internal/signkey"
)

func keygenCommand() *cli.Command {
	return &cli.Command{
		Name:      "keygen",
		Usage:     "print a new pair of keys, for signing what goes to the remote",
		UsageText: "fcache keygen >keys.env",
		Description: "The first line sets FCACHE_SIGN_KEY, a secret for the machines that write. " +
			"The second sets FCACHE_TRUST_KEYS, for all that read: they then take nothing else from the remote. " +
			"To trust several keys, put commas between them.",
		Action: func(c *cli.Context) error {
			lines, err := remotepipe.NewKeys()
			if err != nil {
				return err
			}
			return write(c, lines)
		},
	}
}

// takeSignKey takes the signing key out of the environment, so that no process inherits it and no cache key holds it.
//
// A command may call fcache too. With no keys at all, that call would fetch unverified
// entries into the signer's directory. So the signer's public key takes the secret's place.
func takeSignKey() string {
	text, _ := proc.TakeVariable(signkey.SignVariable)
	if text == "" || os.Getenv(signkey.TrustVariable) != "" {
		return text
	}
	if key, err := signkey.ParsePrivate(text); err == nil {
		_ = os.Setenv(signkey.TrustVariable, key.Public().Text())
	}
	return text
}

// readKeys fills in a remote's keys, and checks their form.
func readKeys(remote *remotepipe.Settings, inv *invocation) error {
	remote.SignKey = inv.signKey
	remote.TrustKeys = os.Getenv(signkey.TrustVariable)
	if _, err := signkey.ParseList(remote.TrustKeys); err != nil {
		return fmt.Errorf("%s: %w", signkey.TrustVariable, err)
	}
	if remote.SignKey == "" {
		return nil
	}
	if _, err := signkey.ParsePrivate(remote.SignKey); err != nil {
		return fmt.Errorf("%s: %w", signkey.SignVariable, err)
	}
	return nil
}
