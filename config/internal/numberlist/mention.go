package numberlist

import (
	"fmt"
	"strings"
)

// maxMentions bounds the memory for one column. One that names trunks shows it well within so many values.
const maxMentions = 10_000

// Fold gives the form in which a list cannot tell two names apart.
func Fold(name string) string { return strings.ToLower(clean(name)) }

// Mention is a cell of one trunk's list that would be refused, if it were the name of another trunk.
type Mention struct {
	Owner        string
	Line, Column int
}

// Refusal says why the list cannot stand beside the trunk of that name.
func (m Mention) Refusal(name string) string {
	return fmt.Sprintf("column %d names the trunk %q, in a list for %q; %s", m.Column+1, name, m.Owner, trunkAdvice)
}

// mention notes a cell that names no known trunk, since the database may have more.
func (c *trunkColumn) mention(column int, cell string, line int) {
	if c.Mentions == nil || c.mentioned[column] == maxMentions || strings.ContainsAny(cell, " +/:@$,") || c.isFigure(column, cell) {
		return
	}
	name := strings.ToLower(cell)
	if _, seen := c.Mentions[name]; !seen {
		c.Mentions[strings.Clone(name)] = Mention{c.Owner, line, column}
		c.mentioned[column]++
	}
}
