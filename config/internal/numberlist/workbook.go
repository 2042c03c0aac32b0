package numberlist

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"strconv"
	"strings"
)

// The limits of a workbook. Those of a sheet are Excel's own.
const (
	maxWorkbookSize = 64 << 20
	maxUnpackedSize = 512 << 20 // of its parts, and of one sheet as CSV
	maxSheetRows    = 1 << 20
	maxSheetColumns = 1 << 14
)

// A workbook is an .xlsx file (ECMA-376 part 1, clause 18). Only values are
// read, as they are stored: a cell's format cannot round or hide digits. Any
// damage is an error, since a sheet that ended early would take numbers away.
type workbook struct {
	parts   *zip.Reader
	strings []string
}

// richText is a string that may be in runs of different fonts.
type richText struct {
	Text string   `xml:"t"`
	Runs []string `xml:"r>t"`
}

func (r richText) String() string { return r.Text + strings.Join(r.Runs, "") }

type sheet struct{ name, part string }

// workbookAsCSV returns the one sheet that holds numbers, with each row on the line of its number.
func (p Plan) workbookAsCSV(file io.Reader) ([]byte, error) {
	w, err := openWorkbook(file)
	if err != nil {
		return nil, err
	}
	sheets, err := w.readSheets()
	if err != nil {
		return nil, fmt.Errorf("this is no whole .xlsx workbook (%w); save it again as .xlsx or CSV", err)
	}
	var chosen []byte
	var chosenName string
	for _, s := range sheets {
		text, err := w.readCells(s.part)
		if err != nil {
			return nil, fmt.Errorf("sheet %.40q cannot be read (%w); save it again as .xlsx or CSV", s.name, err)
		}
		switch holds := p.holdsNumbers(text[:min(len(text), sampleSize)]); {
		case holds && chosenName != "":
			return nil, fmt.Errorf("the sheets %.40q and %.40q both hold numbers; keep them in one", chosenName, s.name)
		case holds:
			chosen, chosenName = text, s.name
		case len(chosen) == 0:
			chosen = text
		}
	}
	return chosen, nil
}

func openWorkbook(file io.Reader) (*workbook, error) {
	packed, err := io.ReadAll(io.LimitReader(file, maxWorkbookSize+1))
	if err != nil {
		return nil, err
	}
	tooLarge := fmt.Errorf("a workbook may have %d MiB, and %d MiB unpacked; export it as CSV", maxWorkbookSize>>20, maxUnpackedSize>>20)
	if len(packed) > maxWorkbookSize {
		return nil, tooLarge
	}
	parts, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	if err != nil {
		return nil, fmt.Errorf("this is no whole .xlsx workbook (%w); save it again as .xlsx or CSV", err)
	}
	left := uint64(maxUnpackedSize)
	for _, part := range parts.File { // archive/zip holds each to its stated size
		if part.UncompressedSize64 > left {
			return nil, tooLarge
		}
		left -= part.UncompressedSize64
	}
	return &workbook{parts: parts}, nil
}

// each decodes every element of one name in a part.
func each[T any](w *workbook, part, element string, found func(T) error) error {
	file, err := w.parts.Open(part)
	if err != nil {
		return err
	}
	defer file.Close()
	for decoder := xml.NewDecoder(file); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == element {
			var value T
			if err = decoder.DecodeElement(&value, &start); err == nil {
				err = found(value)
			}
		}
		if err != nil {
			return err
		}
	}
}

// readSheets lists the sheets, and reads the strings that they share.
func (w *workbook) readSheets() (sheets []sheet, err error) {
	type relationship struct {
		ID     string `xml:"Id,attr"`
		Type   string `xml:",attr"`
		Target string `xml:",attr"`
	}
	parts := map[string]string{}
	err = each(w, "xl/_rels/workbook.xml.rels", "Relationship", func(r relationship) error {
		part, absolute := strings.CutPrefix(r.Target, "/")
		if !absolute {
			part = path.Join("xl", part)
		}
		if parts[r.ID] = part; path.Base(r.Type) != "sharedStrings" || w.strings != nil {
			return nil
		}
		w.strings = []string{}
		return each(w, part, "si", func(text richText) error {
			w.strings = append(w.strings, text.String())
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	type listed struct {
		Name string `xml:"name,attr"`
		ID   string `xml:"id,attr"`
	}
	err = each(w, "xl/workbook.xml", "sheet", func(s listed) error {
		sheets = append(sheets, sheet{s.Name, parts[s.ID]})
		delete(parts, s.ID) // no part is read twice
		return nil
	})
	return sheets, err
}

type sheetCell struct {
	Reference string   `xml:"r,attr"`
	Type      string   `xml:"t,attr"`
	Value     string   `xml:"v"`
	Inline    richText `xml:"is"`
}

type sheetRow struct {
	Number int         `xml:"r,attr"`
	Cells  []sheetCell `xml:"c"`
}

func (w *workbook) readCells(part string) ([]byte, error) {
	var text bytes.Buffer
	writer, line := csv.NewWriter(&text), 0
	err := each(w, part, "row", func(row sheetRow) error {
		if row.Number > maxSheetRows || text.Len() > maxUnpackedSize {
			return errors.New("it is too large")
		}
		for line++; line < row.Number; line++ {
			text.WriteByte('\n')
		}
		var cells []string
		for _, cell := range row.Cells {
			value, err := w.value(cell)
			column := max(len(cells), columnOf(cell.Reference))
			if err != nil || column >= maxSheetColumns {
				return fmt.Errorf("cell %.12q is damaged", cell.Reference)
			}
			cells = append(append(cells, make([]string, column-len(cells))...), strings.Join(strings.Fields(value), " "))
		}
		return writer.WriteAll([][]string{cells})
	})
	return text.Bytes(), err
}

func (w *workbook) value(cell sheetCell) (string, error) {
	switch cell.Type {
	case "inlineStr":
		return cell.Inline.String(), nil
	case "s":
		if i, err := strconv.Atoi(cell.Value); err == nil && i >= 0 && i < len(w.strings) {
			return w.strings[i], nil
		}
		return "", errors.New("no such string")
	case "", "n":
		// 1.20255501E10 is exact here, and a double holds all 15 digits of a number.
		if n, err := strconv.ParseFloat(cell.Value, 64); err == nil {
			return strconv.FormatFloat(n, 'f', -1, 64), nil
		}
	}
	return cell.Value, nil
}

// columnOf counts from 0 for "A7", and is -1 for no reference.
func columnOf(reference string) int {
	column := 0
	for _, letter := range reference {
		if letter < 'A' || letter > 'Z' || column > maxSheetColumns {
			break
		}
		column = column*26 + int(letter-'A') + 1
	}
	return column - 1
}
