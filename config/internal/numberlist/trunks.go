package numberlist

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/stirgate/stirgate/config/internal/tree"
)

const trunkAdvice = `head that column "trunk" to have it obeyed, or remove it`

var (
	trunkHeading    = regexp.MustCompile(`^(sip)?trunk(s|name|id|group)?$`)
	aboutTrunks     = regexp.MustCompile(`trunk`)
	customerHeading = regexp.MustCompile(`^(customer|account|client|tenant|pbx|owner)(name|id)?$`)

	// What a status column says of a number that has left.
	notInService = regexp.MustCompile(`(?i)^(port(ed|ing)?[ _-]?(out|away)|ported|disconnected|cancell?ed|inactive|deactivated|` +
		`released|terminated|ceased|deleted|removed|expired|unassigned|quarantined?|ag(e)?ing|suspended|not[ _-]in[ _-]service)\b`)
)

// Trunks are those that a list may name, and how each reads its numbers.
type Trunks struct {
	names  []string
	plans  map[string]Plan
	folded map[string]string // by lower case; empty where two names differ only in case
}

// Add makes a trunk known.
func (t *Trunks) Add(name string, plan Plan) {
	if t.plans == nil {
		t.plans, t.folded = map[string]Plan{}, map[string]string{}
	}
	t.names, t.plans[name] = append(t.names, name), plan
	folded := Fold(name)
	if _, taken := t.folded[folded]; taken {
		name = ""
	}
	t.folded[folded] = name
}

// find returns the name that a cell stands for, or "".
func (t *Trunks) find(cell string) string {
	if _, ok := t.plans[cell]; ok {
		return cell
	}
	return t.folded[strings.ToLower(cell)]
}

// Resolve returns the trunk that a text names, in any case, and its plan.
func (t *Trunks) Resolve(text string) (string, Plan, error) {
	name := t.find(clean(text))
	if _, exact := t.plans[text]; exact {
		name = text
	}
	if name == "" {
		return "", Plan{}, fmt.Errorf("is not a trunk; %s", tree.Suggest(text, t.names))
	}
	return name, t.plans[name], nil
}

// trunkColumn says whose number each row holds.
type trunkColumn struct {
	List
	column int // -1 if there is none
	header []string

	own, others int // rows
	firstOther  int // a line
	namesOwn    map[int]bool
	stray       map[int]row // for each column of customers, the first row that is not the owner's
	mentioned   map[int]int // values, by column
}

func (list List) findTrunkColumn(l layout, sample []row) (*trunkColumn, *Fault) {
	c := &trunkColumn{List: list, column: -1, header: l.header, namesOwn: map[int]bool{}, stray: map[int]row{}, mentioned: map[int]int{}}
	if list.Trunks == nil {
		return c, nil
	}
	switch columns := c.candidates(l, sample); {
	case len(columns) == 1:
		c.column = columns[0]
	case len(columns) > 1:
		return c, &Fault{Line: sample[0].line, Text: fmt.Sprintf(`columns %d and %d both name trunks; head just one of them "trunk"`, columns[0]+1, columns[1]+1)}
	case list.Owner == "":
		return c, &Fault{Line: sample[0].line, Text: `no column names a trunk; add one with the heading "trunk"`}
	}
	return c, nil
}

// candidates goes by a plain heading, or else by any with the word "trunk". The values choose
// among those, and among all columns in a list for all trunks, which must have one.
func (c *trunkColumn) candidates(l layout, sample []row) []int {
	header := l.header
	var naming []int
	for _, row := range sample {
		if row.line < l.start && l.header == nil && len(row.cells) > 1 {
			header = row.cells // it passed for a title, since the heading of its numbers is not known
		}
		for i, cell := range row.cells {
			if row.line >= l.start && c.namesTrunk(i, cell) != "" && !slices.Contains(naming, i) {
				naming = append(naming, i)
			}
		}
	}
	holdsEntries := func(i int) bool { return i == l.first || i == l.last }
	if plain := slices.DeleteFunc(headed(header, trunkHeading), holdsEntries); len(plain) > 0 {
		return plain
	}
	loose := slices.DeleteFunc(headed(header, aboutTrunks), holdsEntries)
	switch both := slices.DeleteFunc(slices.Clone(loose), func(i int) bool { return !slices.Contains(naming, i) }); {
	case len(both) > 0:
		return both
	case c.Owner == "" && naming != nil:
		return naming
	}
	return loose
}

func (c *trunkColumn) namesTrunk(column int, cell string) string {
	name := c.Trunks.find(cell)
	if name != "" && c.isFigure(column, cell) {
		return ""
	}
	return name
}

// isFigure keeps a row number or a price from being taken for a trunk whose name is digits.
func (c *trunkColumn) isFigure(column int, cell string) bool {
	return strings.Trim(cell, "0123456789.") == "" && (column >= len(c.header) || !c.headsCustomers(column))
}

func (c *trunkColumn) headsCustomers(column int) bool {
	return c.header == nil || column < len(c.header) && headed(c.header[column:column+1], customerHeading) != nil
}

// read returns the row's trunk and its plan. With skip, the row is another trunk's.
func (c *trunkColumn) read(r row, l layout) (trunk string, plan Plan, skip bool, err error) {
	cell := r.cell(c.column)
	switch {
	case c.Trunks == nil:
		return "", c.Plan, false, nil
	case c.column < 0:
		return c.Owner, c.Plan, false, c.checkUnheaded(r, l)
	case cell == "":
		return "", plan, false, fmt.Errorf("column %d has no trunk in the row %.100q; fill it in, or remove the row", c.column+1, r.join(l.delimiter))
	case c.Owner == "":
		if trunk, plan, err = c.Trunks.Resolve(cell); err != nil {
			err = fmt.Errorf("%.100q %w", cell, err)
		}
		return trunk, plan, false, err
	case c.Trunks.find(cell) == c.Owner:
		c.own++
		return c.Owner, c.Plan, false, nil
	}
	if c.others++; c.others == 1 {
		c.firstOther = r.line
	}
	return "", plan, true, nil
}

// checkUnheaded refuses a row of one trunk's list that seems to be another's:
// ignoring that column would earn the trunk an A for other customers' numbers.
func (c *trunkColumn) checkUnheaded(r row, l layout) error {
	for i, cell := range r.cells {
		if i == l.first || i == l.last || cell == "" {
			continue
		}
		switch name := c.namesTrunk(i, cell); {
		case name == c.Owner:
			c.namesOwn[i] = true
		case name != "":
			return errors.New(Mention{c.Owner, r.line, i}.Refusal(name))
		default:
			if c.mention(i, cell, r.line); c.stray[i].line == 0 {
				c.stray[i] = row{[]string{cell}, r.line}
			}
		}
	}
	return nil
}

// conclude reports what shows only once every row has been read.
func (c *trunkColumn) conclude() (faults []Fault) {
	for i := range c.namesOwn {
		if stray := c.stray[i]; stray.line != 0 && c.headsCustomers(i) {
			faults = append(faults, Fault{Line: stray.line, Text: fmt.Sprintf("column %d names the trunk %q in other rows, and %.100q here; %s", i+1, c.Owner, stray.cells[0], trunkAdvice)})
		}
	}
	switch {
	case c.others > 0 && c.own == 0:
		faults = append(faults, Fault{Line: c.firstOther, Text: fmt.Sprintf("column %d names trunks, and never %q; write that name there, or remove the column", c.column+1, c.Owner)})
	case c.others > 0:
		faults = append(faults, Fault{c.firstOther, fmt.Sprintf("rows of other trunks than %q are left out, %d from here on; a top-level numbers_file gives each trunk its own", c.Owner, c.others), true})
	}
	return faults
}

// statusColumn notices rows whose status says that the number has left.
type statusColumn struct {
	rows, line int
	value      string
	harmless   []string // the latest cell of each column that was no such status
}

func (s *statusColumn) read(r row, l layout, trunkColumn int) {
	for len(s.harmless) < len(r.cells) {
		s.harmless = append(s.harmless, "")
	}
	for i, cell := range r.cells {
		if i == l.first || i == l.last || i == trunkColumn || cell == s.harmless[i] {
			continue
		}
		if !notInService.MatchString(cell) || strings.HasSuffix(strings.ToLower(cell), "in") { // "Ported In"
			s.harmless[i] = cell
			continue
		}
		if s.rows++; s.rows == 1 {
			s.line, s.value = r.line, cell
		}
		return
	}
}

func (s *statusColumn) conclude() []Fault {
	if s.rows == 0 {
		return nil
	}
	return []Fault{{s.line, fmt.Sprintf("the status is %.40q, but the number counts as the trunk's; remove such rows from the export (%d in all)", s.value, s.rows), true}}
}
