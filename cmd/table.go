package cmd

import (
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo"
	"fcache/internal/quote"
	"fcache/internal/units"
)

// The columns of list --long. Those before keyColumn hold amounts, and are aligned to the right.
// Those from commandColumn on describe records, and are shown only if they tell something.
const (
	sizeColumn = iota
	ageColumn
	leftColumn
	hitsColumn
	keyColumn
	commandColumn
	directoryColumn
	scopeColumn
	exitColumn
	columnCount
)

const columnGap = "  "

type row [columnCount]string

// table is the output of list --long.
type table struct {
	heading row // a column whose name is empty is hidden
	rows    []row
	widths  [columnCount]int
}

// writeTable makes the table fit a terminal of this width. If the width is zero, it cuts no text.
func writeTable(out io.Writer, infos []filecache.Info, terminalWidth int) {
	if len(infos) == 0 {
		return
	}
	var t *table
	if terminalWidth > 0 {
		t = tableForTerminal(infos, terminalWidth)
	} else {
		t = tableForPipe(infos)
	}
	t.writeRow(out, &t.heading)
	for i := range t.rows {
		t.writeRow(out, &t.rows[i])
	}
}

func tableForPipe(infos []filecache.Info) *table {
	const (
		hashDigits   = 12
		widestColumn = 48 // a wider cell pushes the rest of its own row to the right
	)
	t := newTable(infos, hashDigits)
	t.widths = [columnCount]int{sizeColumn: 7, ageColumn: 7, leftColumn: 7, hitsColumn: 5}
	t.widenColumns(widestColumn)
	return t
}

func tableForTerminal(infos []filecache.Info, terminalWidth int) *table {
	const (
		wideTerminal = 100
		tolerableCut = 8
	)
	t := newTable(infos, shortestHash)
	t.abbreviateHome()
	t.widenColumns(math.MaxInt)
	// On a narrow terminal, the age and the hits tell less than the text that they would displace.
	isCramped := terminalWidth < wideTerminal && t.width() > terminalWidth+tolerableCut
	if isCramped && t.shows(directoryColumn) {
		t.hide(ageColumn)
		t.hide(hitsColumn)
	}
	t.narrowTo(terminalWidth)
	t.cutCells()
	return t
}

// newTable sorts the rows by command, directory and scope. Rows that agree in these keep the order of infos.
func newTable(infos []filecache.Info, hashDigits int) *table {
	rows := make([]row, len(infos))
	for i := range infos {
		rows[i] = rowOf(&infos[i], hashDigits)
	}
	slices.SortStableFunc(rows, func(a, b row) int {
		return slices.Compare(a[commandColumn:exitColumn], b[commandColumn:exitColumn])
	})
	return &table{heading: headingOf(rows), rows: rows}
}

func rowOf(info *filecache.Info, hashDigits int) row {
	size := info.Size
	if info.Record != nil {
		size = info.FileSize // a record's value is only its stdout, and its output files may be far larger
	}
	cells := row{
		sizeColumn: units.FormatSize(size),
		ageColumn:  units.Roughly(time.Since(info.Written)),
		leftColumn: timeLeft(info),
		hitsColumn: strconv.FormatInt(info.Hits, 10),
		keyColumn:  shortKey(info, hashDigits),
	}
	if info.Record != nil {
		cells[commandColumn] = quote.Escape(info.Record.Command)
		cells[scopeColumn] = quote.Escape(strings.ReplaceAll(info.Record.Scope, scopeSeparator, ","))
	}
	if details, ok := memo.Describe(*info); ok {
		cells[directoryColumn] = quote.Escape(details.Directory)
		cells[exitColumn] = strconv.Itoa(details.ExitCode)
	}
	return cells
}

func timeLeft(info *filecache.Info) string {
	switch {
	case info.Expired:
		return "expired"
	case info.Expires.IsZero():
		return "never"
	}
	return units.Roughly(time.Until(info.Expires))
}

// headingOf hides each column about records in which every cell is empty or holds the usual value.
func headingOf(rows []row) row {
	workingDir, _ := syscall.Getwd()
	usual := row{directoryColumn: quote.Escape(workingDir), exitColumn: "0"}
	heading := row{"SIZE", "AGE", "LEFT", "HITS", "KEY", "COMMAND", "DIRECTORY", "SCOPE", "EXIT"}
	for column := commandColumn; column < columnCount; column++ {
		isUnusual := func(cells row) bool { return cells[column] != "" && cells[column] != usual[column] }
		if !slices.ContainsFunc(rows, isUnusual) {
			heading[column] = ""
		}
	}
	hasDirectory := func(cells row) bool { return cells[directoryColumn] != "" }
	allRanHere := heading[directoryColumn] == "" && slices.ContainsFunc(rows, hasDirectory)
	if allRanHere {
		heading[commandColumn] += ", in " + usual[directoryColumn]
	}
	return heading
}

func (t *table) shows(column int) bool { return t.heading[column] != "" }

func (t *table) hide(column int) {
	t.heading[column] = ""
	t.widths[column] = 0
}

// abbreviateHome writes "~" for the home directory.
func (t *table) abbreviateHome() {
	home, _ := os.UserHomeDir()
	if home == "" || home == "/" {
		return
	}
	for i := range t.rows {
		directory := &t.rows[i][directoryColumn]
		if *directory == home || strings.HasPrefix(*directory, home+"/") {
			*directory = "~" + strings.TrimPrefix(*directory, home)
		}
	}
}

// widenColumns makes room for each cell that is at most limit wide.
func (t *table) widenColumns(limit int) {
	makeRoomFor := func(cells *row) {
		for column, text := range cells {
			if width := quote.Width(text); t.shows(column) && width <= limit {
				t.widths[column] = max(t.widths[column], width)
			}
		}
	}
	makeRoomFor(&t.heading)
	for i := range t.rows {
		makeRoomFor(&t.rows[i])
	}
}

// width returns the width of the columns that are shown, and of the gaps between them.
func (t *table) width() int {
	total := 0
	for column, width := range t.widths {
		if t.shows(column) {
			total += width + len(columnGap)
		}
	}
	return total - len(columnGap)
}

// narrowTo takes one place at a time from the column that can best spare it, until the table fits or no column can.
func (t *table) narrowTo(terminalWidth int) {
	for t.width() > terminalWidth {
		spare := t.spareWidths()
		most := slices.Max(spare[:])
		if most <= 0 {
			return
		}
		roomiest := slices.Index(spare[:], most)
		t.widths[roomiest]--
	}
}

// spareWidths rates how well each column could do with less room. Amounts are never cut.
func (t *table) spareWidths() (spare [columnCount]int) {
	const (
		narrowestDirectory = 6
		narrowestScope     = 1
	)
	spare[directoryColumn] = t.widths[directoryColumn] - narrowestDirectory
	spare[scopeColumn] = t.widths[scopeColumn] - narrowestScope
	// The command and the key count half, so they keep about twice the room of the others.
	spare[commandColumn] = t.widths[commandColumn] / 2
	// A shortened hash is never cut, because remove needs every digit.
	if t.widths[keyColumn] > quote.Width("trace:…")+shortestHash {
		spare[keyColumn] = t.widths[keyColumn] / 2
	}
	return spare
}

// cutCells cuts each cell to the width of its column. A directory keeps its end, which tells the most.
func (t *table) cutCells() {
	for column, width := range t.widths {
		if !t.shows(column) {
			continue
		}
		t.heading[column] = quote.CutEnd(t.heading[column], width)
		cut := quote.CutEnd
		if column == directoryColumn {
			cut = quote.CutStart
		}
		for i := range t.rows {
			t.rows[i][column] = cut(t.rows[i][column], width)
		}
	}
}

func (t *table) writeRow(out io.Writer, cells *row) {
	var line strings.Builder
	for column, text := range cells {
		if !t.shows(column) {
			continue
		}
		padding := strings.Repeat(" ", max(t.widths[column]-quote.Width(text), 0))
		if column < keyColumn {
			line.WriteString(padding + text + columnGap)
		} else {
			line.WriteString(text + padding + columnGap)
		}
	}
	_, _ = io.WriteString(out, strings.TrimRight(line.String(), " ")+"\n")
}
