package inputs

import (
	"errors"
	"os"
	"os/exec"
	"testing"
)

func TestAJunctionIsFollowed(t *testing.T) {
	t.Chdir(t.TempDir())
	junction := func(name, target string) error { return exec.Command("cmd", "/c", "mklink", "/J", name, target).Run() }
	if err := errors.Join(os.Mkdir("in", 0o755), os.Mkdir("real", 0o755), junction(`in\link`, "real"), junction(`real\loop`, "in")); err != nil {
		t.Fatal(err)
	}
	digests := map[string]bool{}
	for _, content := range []string{"one", "two"} {
		writeErr := os.WriteFile("real/f", []byte(content), 0o644)
		found, err := new(Reader).Read("in", true)
		if err := errors.Join(writeErr, err); err != nil {
			t.Fatal(err)
		}
		digests[found.Digest] = true
	}
	if len(digests) != 2 {
		t.Error("an edit behind a junction left the digest as it was")
	}
}
