package cmd

// This file has stats --steps and stats --markdown.

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"fcache/filecache"
	"fcache/filecache/memo"
	"fcache/internal/jsontext"
	"fcache/internal/quote"
	"fcache/internal/units"
)

// summaryVariable names the file that GitHub shows on a job's page.
const summaryVariable = "GITHUB_STEP_SUMMARY"

// stepReport is the steps of one job, or of all time if job is empty.
type stepReport struct {
	job   string
	steps []filecache.Step
}

func showSteps(c *cli.Context, cache *filecache.Cache) error {
	steps, err := memo.Steps(cache)
	if err != nil {
		return err
	}
	report := stepReport{job: cache.Options().Job, steps: steps}
	if report.job == "" { // a job reads best in its own order, and all time by what matters most
		weight := func(step filecache.Step) time.Duration { return step.Saved.Abs() + step.Spent }
		slices.SortStableFunc(report.steps, func(a, b filecache.Step) int { return cmp.Compare(weight(b), weight(a)) })
	}
	summaryFile := os.Getenv(summaryVariable)
	switch {
	case c.Bool("json"):
		return write(c, report.json())
	case !c.Bool("markdown"):
		return write(c, report.text())
	case summaryFile == "":
		return write(c, report.markdown())
	}
	// Nothing goes to stdout, which may be this very file. The empty lines part the table from what others append.
	if err := appendToFile(summaryFile, "\n"+report.markdown()+"\n"); err != nil {
		return fmt.Errorf("cannot append to $%s: %v", summaryVariable, err) //nolint:errorlint // remedy's advice is about the cache's files
	}
	return nil
}

func appendToFile(path, text string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	return errors.Join(err, file.Close())
}

// headline adds the steps up. literal makes the job's name safe to show.
func (r stepReport) headline(literal func(string) string) string {
	span := "All time"
	if r.job != "" {
		span = "Job " + literal(r.job)
	}
	if len(r.steps) == 0 {
		return span + ": no steps are recorded. Each command of fcache run is a step."
	}
	var total filecache.Step
	for _, step := range r.steps {
		total.Hits += step.Hits
		total.Misses += step.Misses
		total.Saved += step.Saved
		total.Spent += step.Spent
	}
	hits := count(total.Hits, "hit", "hits")
	misses := count(total.Misses, "miss", "misses")
	return fmt.Sprintf("%s: %s saved %s, and %s took %s.", span, hits, signedTime(total.Saved), misses, signedTime(total.Spent))
}

// signedTime is for a saving, which is negative if a hit takes longer than its command.
func signedTime(d time.Duration) string {
	if d <= -time.Millisecond {
		return "-" + units.Roughly(d.Abs())
	}
	return units.Roughly(d.Abs())
}

// stepAmounts is a step's hits, misses, time saved and time spent.
type stepAmounts [4]string

func amountsOf(step filecache.Step) stepAmounts {
	return stepAmounts{humanize.Comma(step.Hits), humanize.Comma(step.Misses), signedTime(step.Saved), signedTime(step.Spent)}
}

// text gives a reason a line of its own, since both a command and a reason may be long.
func (r stepReport) text() string {
	var out strings.Builder
	out.WriteString(r.headline(quote.Printable) + "\n")
	if len(r.steps) == 0 {
		return out.String()
	}
	heading := stepAmounts{"HITS", "MISSES", "SAVED", "SPENT"}
	var widths [len(heading)]int
	for _, step := range r.steps {
		for column, amount := range amountsOf(step) {
			widths[column] = max(widths[column], len(heading[column]), len(amount))
		}
	}
	writeRow := func(amounts stepAmounts, text string) {
		for column, amount := range amounts {
			fmt.Fprintf(&out, "%*s%s", widths[column], amount, columnGap)
		}
		out.WriteString(quote.Escape(text) + "\n")
	}
	writeRow(heading, "STEP")
	for _, step := range r.steps {
		name := step.Command
		if step.Folder != "." {
			name += columnGap + "(in " + step.Folder + ")"
		}
		writeRow(amountsOf(step), name)
		if step.LastReason != "" {
			writeRow(stepAmounts{}, columnGap+"last miss: "+step.LastReason)
		}
	}
	return out.String()
}

func (r stepReport) markdown() string {
	const maxSize = 900 << 10 // GitHub shows nothing of a summary that is over 1 MiB
	var out strings.Builder
	out.WriteString("### fcache\n\n" + r.headline(codeSpan) + "\n")
	if len(r.steps) == 0 {
		return out.String()
	}
	out.WriteString("\n| Step | Hits | Misses | Saved | Spent | Last miss |\n")
	out.WriteString("| --- | ---: | ---: | ---: | ---: | --- |\n")
	for i, step := range r.steps {
		if out.Len() > maxSize {
			out.WriteString("\nThere is no room for " + count(int64(len(r.steps)-i), "more step", "more steps") + ".\n")
			break
		}
		name := codeCell(step.Command)
		if step.Folder != "." {
			name += " in " + codeCell(step.Folder)
		}
		amounts := amountsOf(step)
		fmt.Fprintf(&out, "| %s | %s | %s |\n", name, strings.Join(amounts[:], " | "), codeCell(step.LastReason))
	}
	return out.String()
}

// codeSpan returns Markdown in which no character of text is markup, a link or a mention.
func codeSpan(text string) string {
	if text == "" {
		return ""
	}
	text = quote.Escape(text)
	fence := "`"
	for strings.Contains(text, fence) {
		fence += "`"
	}
	// Markdown strips one space from each end, if both ends have one.
	if strings.Trim(text, "` ") != text {
		text = " " + text + " "
	}
	return fence + text + fence
}

// codeCell is codeSpan for a table, where a pipe needs a backslash even in a span. Renderers disagree
// on whether the text's own backslash undoes that one, so a pipe that follows a backslash goes between two spans.
func codeCell(text string) string {
	spans := strings.Split(text, `\|`)
	for i, span := range spans {
		if i < len(spans)-1 {
			span += `\`
		}
		spans[i] = strings.ReplaceAll(codeSpan(span), "|", `\|`)
	}
	return strings.Join(spans, `\|`)
}

func (r stepReport) json() string {
	out := jsontext.AppendField([]byte("{"), "job", []byte(r.job))
	out = append(out, `,"steps":[`...)
	seconds := func(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', 6, 64) }
	for i, step := range r.steps {
		if i > 0 {
			out = append(out, ',')
		}
		out = jsontext.AppendField(append(out, '{'), "command", []byte(step.Command))
		out = jsontext.AppendField(append(out, ','), "folder", []byte(step.Folder))
		out = fmt.Appendf(out, `,"hits":%d,"misses":%d`, step.Hits, step.Misses)
		out = fmt.Appendf(out, `,"seconds_saved":%s,"seconds_spent":%s`, seconds(step.Saved), seconds(step.Spent))
		out = jsontext.AppendField(append(out, ','), "last_reason", []byte(step.LastReason))
		out = append(out, '}')
	}
	return string(out) + "]}\n"
}
