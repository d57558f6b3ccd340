package cmd

import (
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"
)

const (
	progressDelay    = 300 * time.Millisecond // work that ends sooner shows no progress
	progressInterval = 100 * time.Millisecond
	eraseToLineEnd   = "\x1b[K"
)

// progress is the line on a terminal that shows how far a long command has come.
type progress struct {
	out  io.Writer
	verb string // such as "checking"

	mu       sync.Mutex
	nextDraw time.Time
	onScreen bool
}

// showProgress turns the line on, if stderr is a terminal. Call it before the cache is opened.
func (inv *invocation) showProgress(verb string) {
	if isTerminal(inv.stderr) && !inv.quiet {
		inv.progress = &progress{out: inv.stderr, verb: verb, nextDraw: time.Now().Add(progressDelay)}
	}
}

// withProgress adapts an action that can take long.
func withProgress(verb string, action cli.ActionFunc) cli.ActionFunc {
	return func(c *cli.Context) error {
		invocationOf(c).showProgress(verb)
		return action(c)
	}
}

// update draws the line if that is due. total is zero when it is not known.
func (p *progress) update(done, total int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if isNewWork := done == 0 && !p.onScreen; isNewWork {
		p.nextDraw = time.Now().Add(progressDelay)
	}
	if time.Now().Before(p.nextDraw) {
		return
	}
	p.nextDraw = time.Now().Add(progressInterval)
	p.onScreen = true
	amount := humanize.Comma(int64(done))
	if total > 0 {
		amount += fmt.Sprintf(" of %s (%d%%)", humanize.Comma(int64(total)), 100*done/total)
	}
	_, _ = io.WriteString(p.out, "\rfcache: "+p.verb+" "+amount+eraseToLineEnd)
}

// clear erases the line, so that other output can take its place. p may be nil.
func (p *progress) clear() {
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.onScreen {
		p.onScreen = false
		_, _ = io.WriteString(p.out, "\r"+eraseToLineEnd)
	}
}
