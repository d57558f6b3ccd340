package coprocess

import (
	"bufio"
	"bytes"
	"os"
	"regexp"
	"strings"
	"testing"
)

// replies returns the answers to the requests in these fields. The handler prints the variable A.
func replies(t *testing.T, keyedOn []string, fields ...string) string {
	t.Helper()
	// The server changes the directory and clears the environment. These calls have both put back after the test.
	t.Chdir(t.TempDir())
	for _, variable := range os.Environ() {
		if name, value, _ := strings.Cut(variable, "="); name != "" {
			t.Setenv(name, value)
		}
	}
	printA := func(request *Request) (int, error) {
		err := request.AdoptEnvironment(keyedOn, nil)
		request.Stdout.WriteString(os.Getenv("A"))
		return 0, err
	}
	requests := "PWD x /\x00" + strings.Join(fields, "\x00") + "\x00"
	s := &server{requests: bufio.NewReader(strings.NewReader(requests)), handle: printA}
	var out bytes.Buffer
	for {
		if err := s.serveOne(&out); err != nil {
			return out.String()
		}
	}
}

func TestReplies(t *testing.T) {
	keyed := []string{"A"}
	long := strings.Repeat("a", shortValue+1)
	for _, c := range []struct {
		name    string
		keyedOn []string
		fields  []string
		want    string
	}{
		{"exported", keyed, []string{"A x a b\n", "", "2", "", "get"}, "0=a b\n\x00"},
		{"not exported", keyed, []string{"A  a", "", "2", "program", "run", ""}, "0=\x00"},
		{"not exported, for a function", keyed, []string{"A  a\n", "", "2", "f", "run", "f() { :; }"}, "0=a\x00"},
		{"not ASCII", keyed, []string{"A x é", "", "2", "", "get"}, "long 0 2 0\x00é"},
		{"not sent", keyed, []string{"", "2", "", "get"}, "need A\x00"},
		{"a glob", []string{"A[BC]*"}, []string{"", "2", "", "get"}, "need A*\x00"},
		{"a glob, sent", []string{"A*"}, []string{"A* ", "A  a", "", "2", "f", "run", "f() { :; }"}, "0=a\x00"},
		{"no name for a shell to expand", []string{"a[$(x)]"}, []string{"", "2", "", "get"}, "plain\x00"},
		{"cut short", nil, []string{"", "3", "", "get"}, ""},
		{"a bash array", keyed, []string{"A ax a", "", "2", "", "get"}, "plain\x00"},
		{"a zsh array", keyed, []string{"A array a", "", "2", "", "get"}, "plain\x00"},
		{"too long for a short reply", keyed, []string{"A x " + long, "", "2", "", "get"}, "long 0 97 0\x00" + long},
		{"exported, and then unset", keyed, []string{"A x a", "", "2", "", "get", "PWD x /", "A ", "", "2", "", "get"}, "0=a\x000=\x00"},
		{"a directory that is gone", nil, []string{"", "2", "", "get", "PWD x /absent/folder", "", "2", "", "get"}, "0=\x00plain\x00"},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := replies(t, c.keyedOn, c.fields...); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

func TestOnlyWhatARequestLacksIsAskedFor(t *testing.T) {
	sent := Variables{Always: []string{"HOME"}, ForRun: []string{"TZ", "CLOUD_*"}}
	otherVersion := Variables{ForRun: []string{"TZ"}}
	for _, c := range []struct{ name, command, fields, wanted, want string }{
		{"get", "", "", "", ""},
		{"run", "date", sent.runMarker(), "", ""},
		{"run with --env", "date", sent.runMarker(), "HOME TZ CLOUD_A A", "A"},
		{"run with no marker", "date", "", "A", "A TZ CLOUD_*"},
		{"run with another version's marker", "date", otherVersion.runMarker(), "", "TZ CLOUD_*"},
		{"run with no marker, asked again", "date", "A TZ CLOUD_*", "A", ""},
	} {
		request := Request{Command: c.command, server: &server{sent: sent, runMarker: sent.runMarker()}}
		for field := range strings.FieldsSeq(c.fields) {
			request.variables = append(request.variables, parseVariable(field))
		}
		if got := strings.Join(request.unsent(strings.Fields(c.wanted)), " "); got != c.want {
			t.Errorf("%s: asks for %q, want %q", c.name, got, c.want)
		}
	}
}

func TestAShortReplyIsOnlyForAQuietHitOrMiss(t *testing.T) {
	for want, got := range map[string][]byte{
		"1=\x00":           encodeResult(1, nil, nil),
		"long 2 1 0\x00v":  encodeResult(2, []byte("v"), nil),
		"long 0 1 1\x00ve": encodeResult(0, []byte("v"), []byte("e")),
	} {
		if string(got) != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestTheFunctionsSendTheVariablesAndHaveNoComments(t *testing.T) {
	for shell, want := range map[string]string{"bash": `${HOME+"HOME ${HOME@a} $HOME"}`, "zsh": `${HOME+"HOME ${(t)HOME} $HOME"}`} {
		script, err := Functions(shell, Variables{Always: []string{"HOME"}})
		if err != nil || !strings.Contains(script, want) {
			t.Errorf("%s does not send HOME: %v", shell, err)
		}
		if comment := regexp.MustCompile(`(?m)(^|\s)# .*`).FindString(script); comment != "" {
			t.Errorf("%s is given the comment %q", shell, comment)
		}
	}
}
