//go:build unix

package e2e

import (
	"strings"
	"testing"
)

func TestNamedInputs(t *testing.T) {
	runInBashAndDash(t, []scriptCase{
		{"repeated scopes", `for s in dev prod; do S=$s fcache run --scope $s --scope v1 -- printenv S; done`, "dev\nprod\n", nil},
		{"variable wildcard", `for s in dev prod; do APP_MODE=$s fcache run --env 'APP_*' -- printenv APP_MODE; done`, "dev\nprod\n", nil},
		{"a variable appears and goes", `export APP_A=1; call() { fcache run --env '{APP,X}_*' -- ../count; }
			call; (export OTHER=1; call; export APP_B=; call); call; APP_B=1 fcache run --explain --env '{APP,X}_*' -- ../count | grep -o 'differs.*'`,
			"1\n1\n2\n1\ndiffers in: env APP_B\n", nil},
		{"a folder named like a glob", `mkdir -p 'app/[id]' app/i '{a,b}' 'c['; touch app/i/p.tsx
			follows 'app/[id]/p.tsx' --file 'app/[id]/*.tsx'; follows app/i/p.tsx --file 'app/[id]'
			follows '{a,b}/f' --file '{a,b}/*'; follows 'c[/f' --file 'c[/*'`, strings.Repeat(followsOutput, 4), nil},
		{"a file where a folder is expected", `mkdir -p m/a/test m/b; touch m/b/test; follows m/a/test/t.js --file 'm/*/{test,lib}/*.js'`, followsOutput, nil},
		{"a star goes through a symlink", `mkdir pk real; ln -s ../real pk/link; follows pk/link/x --file 'pk/*/x'`, followsOutput, nil},
		{"sequences and classes", `mkdir src; follows src/1.txt --file 'src/{1..3}.txt'; follows src/1.txt --file 'src/[[:digit:]].txt'`, followsOutput + followsOutput, nil},
		{"a symlink's text", `mkdir a b d; touch a/x b/x
			for input in d/l 'd/*' 'd/*/x' d/l/x 'd/l/*'; do
				for to in a b; do ln -sfn ../$to d/l; fcache run --file "$input" -- readlink d/l; done
			done`, strings.Repeat("../a\n../b\n", 5), nil},
		{"a mistyped glob", `for i in 1 2; do fcache run --file 'scr/*.c' -- true; done`, "", []string{"'scr/*.c' matches nothing"}},
		{"a negated file", `mkdir s; fcache run --file s --file '!s/gen.txt' -- true`, "", []string{"--exclude"}},
		{"a glob leaves out outputs", `touch a.js
			for i in 1 2; do fcache run --file '**/*.js' --output dist -- sh -c 'mkdir -p dist; ../count | tee dist/o.js'; done`, "1\n1\n", nil},
		{"too many alternatives", `fcache run --file '` + strings.Repeat("{a,b}", 26) + `' -- true || echo $?`, "125\n", []string{"1,000"}},
		{"excludes", `mkdir -p src/gen lib/gen src/deep; touch src/deep/a
			call() { fcache run --file . --file 'src/**/*' --exclude '*.log' --exclude src/gen --exclude tmp/ -- ../count; }
			call; mkdir src/tmp src/logs; touch src/deep/x.log src/gen/x src/tmp/x src/logs/y.log; call
			touch lib/gen/x; call; touch tmp; call; follows src/a.log --file src/a.log --exclude '*.log'`, "1\n1\n2\n3\n" + followsOutput, nil},
		{"gitignore", `git init -q; echo '*.o' >.gitignore; touch kept.o; git add -f kept.o
			call() { fcache run --file . --gitignore -- ../count; }
			call; mkdir obj; touch obj/a.o; git add .; call; touch new.c; call
			follows kept.o --file '**/*.o' --gitignore; follows named.o --file named.o --gitignore`, "1\n1\n2\n" + followsOutput + followsOutput, nil},
		{"edits that keep the size and mtime", `mkdir d; for i in $(seq 20); do touch d/$i; done; touch ../date
			for v in 1 2 3 4 5 6; do
				echo $v >d/f; if [ $v = 4 ]; then cp d/f d/g; mv d/g d/f; fi; touch -r ../date d/f
				if [ $v = 2 ] || [ $v = 3 ]; then sleep 0.11; fi # The file is then old enough to enter the index.
				if [ $v = 5 ]; then for note in "$FCACHE_DIR"/.fcache/notes/*; do echo garbled >>"$note"; done; fi
				fcache run --file d -- cat d/f
			done`, "1\n2\n3\n4\n5\n6\n", nil},
	})
}

func TestPipedInput(t *testing.T) {
	needLinux(t)
	const (
		wasRead  = "add --stdin"
		withheld = "was not given the piped input"
	)
	runInBashAndDash(t, []scriptCase{
		{"input that comes late", `(sleep .3; echo 1) | fcache run -- cat; fcache list`, "1\n", []string{wasRead}},
		{"after a record that had no input", `fcache run -- wc -l </dev/null; echo a | fcache run -- wc -l; (sleep .2; echo a) | fcache run -- wc -l
			echo a | timeout 60 fcache run -- wc -l; echo a | fcache run --no-stdin -- wc -l`, "0\n1\n1\n1\n0\n", []string{wasRead, wasRead, wasRead}},
		{"a file, whose offset stays", `seq 2 >f; fcache run -- cat; { fcache run -- cat; read -r line; echo "$line"; } <f`, "1\n2\n1\n", []string{wasRead}},
		{"left unread", `echo a >f; fcache run -- ../count <f; echo b | fcache run -- ../count; yes | fcache run -- ../count; fcache run -- ../count`, "1\n1\n1\n1\n", nil},
		{"endless", `yes | fcache run --quiet -- head -n 1; fcache run --quiet -- head -c 1 </dev/zero | wc -c`, "y\n1\n", nil},
		{"never closed", `mkfifo f; exec 3<>f 4<f; for i in 1 2; do cat <&4 3>&- | fcache run -- ../count >>out 3>&- &
			while kill -0 $! 2>/dev/null; do sleep 0.01; done; done; cat out; exec 3>&-; wait`, "1\n1\n", nil},
		{"large", `seq 300000 | fcache run --quiet -- tail -n 1; seq 300000 | fcache run --disable -- tail -n 1`, "300000\n300000\n", nil},
		{"the same key twice in a pipeline", `seq 100000 | fcache run --quiet -- sort -n | fcache run --quiet -- sort -n | tail -n 1`, "100000\n", nil},
		{"a loop over a pipe", `for i in 1 2; do seq 2 | while read -r n; do fcache run -- sh -c 'cat; ../count' "$n"; done 2>err$i; done
			grep -c -m1 -e --stdin err1; cat err2`, "1\n2\n1\n2\n1\n", nil},
		{"a loop over a file", `seq 2 >f; for i in 1 2; do while read -r n; do fcache run -- sh -c 'cat; ../count' "$n"; done <f; done`, "1\n2\n1\n2\n", []string{withheld}},
		{"inherited, and slow", `mkfifo f; cat f | { fcache run -- cat; : >f; }`, "", []string{withheld}},
		{"a here-document is never passed over in silence", "fcache run -- wc -l\nfcache run -- wc -l 2>err >out <<EOF\na\nEOF\ngrep -c -e --stdin err", "0\n1\n", nil},
		{"--stale-if-error serves no record that had other input", `call() { fcache run --force --stale-if-error 1h -- sh -c 'cat; [ ! -e broken ]'; }
			call; touch broken; echo a | fcache run --force --stale-if-error 1h -- sh -c 'cat; [ ! -e broken ]' || echo failed`, "a\nfailed\n", nil},
		{"the background gets none", `echo a >f; fcache run --warm -- true <f`, "", []string{withheld}},
	})
}

// Programs that start fcache often give it a pipe, and never write to it.
func TestCallersWithASilentPipeRunTheCommandOnce(t *testing.T) {
	t.Parallel()
	needLinux(t)
	b := newBox(t)
	var callers []*process
	for range 4 {
		p := b.command("fcache", runArgs("echo >>tally; "+waitAtGate+"; echo done")...)
		_, err := p.StdinPipe()
		check(t, err)
		callers = append(callers, p.start())
	}
	b.waitForLines("tally", 1)
	b.openGate()
	for _, p := range callers {
		p.wait().want(0, "done\n")
	}
	b.wantRuns(1)
}
