package plan

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"github.com/ng911-callq/callq/esrp/policy"
)

func brief(rows []policy.Default) string {
	var lines []string
	for _, d := range rows {
		lines = append(lines, strings.TrimSpace(fmt.Sprintf("%s %s > %s %s", d.Rung, d.Key, d.Target, d.Line)))
	}
	return strings.Join(lines, "; ")
}

func TestLayouts(t *testing.T) {
	for text, want := range map[string]string{
		"Telephone Number,PSAP\n2155550100,A":                "number 2155550100 > A",
		"Title\n\nesqk;Default ESN\n2155550100;007.0":        "number 2155550100 > 7 voip",
		"pANI\tqueue\tCoS\n2155550100\tA\tVOIP":              "number 2155550100 > A voip",
		"NPA-NXX-X,Agency\n215-555-0XXX,A":                   "block 2155550 > A",
		"NXX,NPA,ESN\n555.0,215,0":                           "exchange 215555 > 0",
		"NPA,NXX,X,ESN\n215,555,0,1":                         "block 2155550 > 1",
		"NPA,default\n(215),A":                               "npa 215 > A",
		"Cell Site,Notes,Queue\n007-B,on the hill,007":       "cell 007-B > 007",
		"TGN,PSAP,Service\nTG-1,,WPH2":                       "trunk TG-1 >  wireless",
		"ESN,PSAP\n00042,A\nB7,B":                            "esn 42 > A; esn B7 > B",
		"ANI,ESN,Queue\n2155550100,1,A\n2155550101,1,":       "number 2155550100 > A; number 2155550101 > 1",
		"type,key,default\nesn,07,A\ntrunk,T,007\ncell,C,08": "esn 7 > A; trunk T > 7; cell C > 08",
	} {
		wantEqual(t, want, brief(mustLoad(t, files{"p.yaml": "defaults: t", "t": text}).Defaults))
	}
}

func TestSpellingsOfANumber(t *testing.T) {
	t.Parallel()
	for _, text := range []string{
		"(215) 555-0100", "+1 215 555 0100", "1-215-555-0100", "215.555.0100", "215–555–0100", "tel:+12155550100",
		"2155550100.0", "2155550100,00", "2,155,550,100.00", "'2155550100", "2.155550100E+09", "2.1555501000e+9",
	} {
		if got, p := parseKey(policy.RungNumber, text); got != "2155550100" {
			t.Errorf("%q reads as %q, %v", text, got, p)
		}
	}
	for _, text := range []string{"555-0100", "1215555010", "0155550100", "215-555-0100 x2", "215-555-01x00", "215555010.0", "2.15555010E+09"} {
		if got, p := parseKey(policy.RungNumber, text); p == nil {
			t.Errorf("%q reads as %q", text, got)
		}
	}
}

func TestBadTables(t *testing.T) {
	for text, want := range map[string]string{
		"TN,ESN\n2.15556E+09,1":            "t:2:1: …has lost digits",
		"cell,ESN\n3.1041E+14,1":           "t:2:1: …has lost digits",
		"ESN,NPA-NXX\n1,215-55":            "t:2:2: …is not an NPA-NXX…215-555",
		"TN,ESN\n,1":                       "t:2:1: …has no number",
		"TN,ESN\n2155550100,":              "t:2:2: …where its calls go",
		"TN,ESN,line\n2155550100,1,wirles": `t:2:3: …did you mean "wireless"?`,
		"type,key,ESN\ntrunc,T,1":          `t:2:1: …did you mean "trunk"?`,
		"TN,PSAP\n2155550100,Alder, PA":    "t:2: …fix: a cell that holds the separator",
		"Numbr,ESN2,PSAP\n2155550100,1,A":  `t: …no key column…for "Numbr", did you mean "number"?`,
		"2155550100,1\n2155550101,1":       "no key column…head a column",
		"TN,Qeue\n2155550100,A":            `says where calls go…did you mean "queue"?`,
		"TN,Trunk,ESN\n2155550100,T,1":     `either "TN" or "Trunk"`,
		"TN,ESN,esn\n2155550100,1,2":       "mean the same",
		"TN,ESN":                           "warning: the table has no rows",
		"":                                 "the file is empty",
	} {
		_, findings := load(t, files{"p.yaml": "defaults: t", "t": text})
		wantFindings(t, findings, want)
	}
}

func TestFindingsAreCapped(t *testing.T) {
	_, findings := load(t, files{"p.yaml": "defaults: t", "t": "TN,ESN\n" + strings.Repeat("5,1\n", 500)})
	wantFindings(t, findings, append(slices.Repeat([]string{"ten-digit"}, 20), "t: error: only the first 20 of this file's 500 errors")...)
}

func TestWorkbook(t *testing.T) {
	book := excelize.NewFile()
	for _, sheet := range []struct {
		name        string
		header, row []any
	}{
		{"Cover", []any{"Default tables"}, []any{"June"}},
		{"Numbers", []any{"TN", "ESN"}, []any{2155550100, 7}},
		{"Contacts", []any{"Agency", "Director"}, []any{"A", "vacant"}},
		{"Trunks", []any{"Trunk Group", "PSAP"}, []any{"T", "A"}},
		{"Old", []any{"Trunk Group", "PSAP"}, []any{"T", "B"}},
	} {
		_, err := book.NewSheet(sheet.name)
		check(t, err)
		check(t, book.SetSheetRow(sheet.name, "A1", &sheet.header))
		check(t, book.SetSheetRow(sheet.name, "A2", &sheet.row))
	}
	check(t, book.SetSheetVisible("Old", false))
	saved, err := book.WriteToBuffer()
	check(t, err)

	spec, findings := load(t, files{"p.yaml": "defaults: t.xlsx", "t.xlsx": saved.String()})
	wantFindings(t, findings, "t.xlsx[Contacts]: warning: the sheet is not read")
	wantEqual(t, "number 2155550100 > 7; trunk T > A", brief(spec.Defaults))
	wantEqual(t, "t.xlsx[Trunks]:2:1", spec.Defaults[1].At.String())

	spec = mustLoad(t, files{"p.yaml": "defaults: {file: t.xlsx, sheet: old}", "t.xlsx": saved.String()})
	wantEqual(t, "trunk T > B", brief(spec.Defaults))
}
