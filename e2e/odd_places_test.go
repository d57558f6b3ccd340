//go:build linux

package e2e

import "testing"

func TestEveryKindOfCallEndsInARemovedDirectory(t *testing.T) {
	const inRemovedFolder = "mkdir d; cd d; rmdir ../d; "
	cannotTell := []string{"cannot tell the working directory"}
	runInBashAndDash(t, []scriptCase{
		{"portable", inRemovedFolder + "fcache run --portable -- echo hi", "hi\n", nil},
		{"plain", inRemovedFolder + "fcache run -- echo hi", "hi\n", cannotTell},
		{"auto", inRemovedFolder + "fcache run --auto --portable -- echo hi", "hi\n", cannotTell},
		{"inputs", inRemovedFolder + "fcache run --quiet --portable --gitignore --file . --file 'a/*' --modtime ../b -- echo hi", "hi\n", nil},
		{"outputs", inRemovedFolder + "fcache run --quiet --portable --clean --output a/b --output 'c/*/d' -- echo hi", "hi\n", nil},
		{"doctor", inRemovedFolder + "fcache doctor >/dev/null", "", nil},
	})
}

func TestAHomeBehindASymlinkIsNoProject(t *testing.T) {
	runAutoAsEachUser(t, []scriptCase{
		{"dot files in git", `git init -q home; mkdir home/p; ln -s home link; export HOME=$PWD/link; cd ~/p
			for i in 1 2; do auto -- sh -c 'echo x >../.profile'; rm ../.profile; done`, "ran ran", []string{"only in the project", "only in the project"}},
	})
}
