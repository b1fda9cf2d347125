package policy

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/alecthomas/participle/v2/lexer"
)

// Any quote closes any other of its kind: word processors pair them at random.
const (
	doubleQuotes = `"“”„`
	singleQuotes = `'‘’`
)

const (
	wordToken     lexer.TokenType = -(iota + 2) // -1 is the end
	stringToken                                 // without its quotes
	argsToken                                   // what stands in the brackets after a name, as written
	keywordToken                                // in upper case; punctuation too
	operatorToken                               // a comparison
	labelToken                                  // [label]
	rankToken                                   // {n}
)

// statement is a line of rule text, with any that continue it.
type statement struct {
	tokens  []lexer.Token
	comment string
	err     error
	errAt   lexer.Position
}

// scanner splits rule text into statements. It knows just enough of the grammar to
// tell keywords from the words of a name, since names need no quotes.
type scanner struct {
	text string
	at   lexer.Position

	statement
	inCondition bool
	brackets    []lexer.Position
}

func scan(file, text string) []statement {
	s := &scanner{text: strings.TrimPrefix(text, "\uFEFF"), at: lexer.Position{Filename: file, Line: 1, Column: 1}}
	var statements []statement
	for s.text != "" {
		s.statement, s.inCondition, s.brackets = statement{}, false, nil
		for s.scanLine(); s.err == nil && s.text != "" && s.continues(); {
			s.scanLine()
		}
		if len(s.brackets) > 0 {
			s.fail(s.brackets[len(s.brackets)-1], mistakef("add a ) or take this one out", "this bracket is never closed"))
		}
		if len(s.tokens) > 0 || s.err != nil {
			statements = append(statements, s.statement)
		}
	}
	return statements
}

func (s *scanner) skip(n int) string {
	taken := s.text[:n]
	s.at.Advance(taken)
	s.text = s.text[n:]
	return taken
}

func (s *scanner) line() string {
	line, _, _ := strings.Cut(s.text, "\n")
	return line
}

func (s *scanner) fail(at lexer.Position, err error) {
	if s.err == nil {
		s.err, s.errAt = err, at
	}
}

func (s *scanner) last() lexer.Token {
	if len(s.tokens) == 0 {
		return lexer.Token{}
	}
	return s.tokens[len(s.tokens)-1]
}

func isKeyword(t lexer.Token, words ...string) bool {
	for _, word := range words {
		if t.Type == keywordToken && t.Value == word {
			return true
		}
	}
	return false
}

// continues reports whether the next line belongs to this statement.
func (s *scanner) continues() bool {
	if len(s.tokens) == 0 {
		return false
	}
	next := strings.ToUpper(firstWord(strings.TrimLeftFunc(s.line(), unicode.IsSpace)))
	if next == "IF" || next == "WHEN" || next == "END" {
		return false
	}
	opensBlock := isKeyword(s.tokens[0], "WHEN") || len(s.tokens) > 1 && isKeyword(s.tokens[1], "WHEN")
	return next == "AND" || next == "OR" || next == "THEN" || isKeyword(s.last(), "AND", "OR", ",", "(") || isKeyword(s.last(), "THEN") && !opensBlock
}

func firstWord(text string) string {
	end := strings.IndexFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || strings.ContainsRune(`()[]{},;=<>!%≠≤≥`+doubleQuotes, r)
	})
	if end < 0 {
		return text
	}
	return text[:end]
}

func (s *scanner) scanLine() {
	const maxTokens = 10_000
	for line := s.line(); s.err == nil; {
		rest := strings.TrimLeftFunc(line, unicode.IsSpace)
		if s.skip(len(line) - len(rest)); rest == "" {
			break
		}
		if rest[0] == ';' || rest[0] == '#' {
			s.comment = strings.TrimSpace(rest[1:])
			break
		}
		at := s.at
		kind, value, size, err := s.next(rest)
		switch {
		case err != nil:
			s.fail(at, err)
		case len(s.tokens) == maxTokens:
			s.fail(at, mistakef("split it", "the rule has more than %d words", maxTokens))
		default:
			s.add(lexer.Token{Type: kind, Value: value, Pos: at})
			s.skip(size)
			line = rest[size:]
		}
	}
	s.skip(min(len(s.line())+1, len(s.text)))
}

func (s *scanner) add(t lexer.Token) {
	if (isKeyword(t, "THEN") || t.Type == rankToken) && isKeyword(s.last(), ",") {
		s.tokens = s.tokens[:len(s.tokens)-1] // The documents put a comma there.
	}
	switch {
	case isKeyword(t, "IF", "WHEN", "THEN"):
		s.inCondition = t.Value != "THEN"
	case isKeyword(t, "(") && len(s.brackets) == maxNesting:
		s.fail(t.Pos, mistakef("split the rule", "brackets are nested more than %d deep", maxNesting))
	case isKeyword(t, "("):
		s.brackets = append(s.brackets, t.Pos)
	case isKeyword(t, ")") && len(s.brackets) == 0:
		s.fail(t.Pos, mistakef("take it out, or add a ( before", "this bracket was never opened"))
	case isKeyword(t, ")"):
		s.brackets = s.brackets[:len(s.brackets)-1]
	}
	s.tokens = append(s.tokens, t)
}

// spellings are the operators and keywords of a condition, the longer before their prefixes.
var spellings = [][2]string{
	{"<>", "<>"}, {"!=", "<>"}, {"≠", "<>"}, {"<=", "<="}, {"≤", "<="}, {">=", ">="}, {"≥", ">="}, {"==", "="}, {"=", "="}, {"<", "<"}, {">", ">"},
	{"is missing", "MISSING"}, {"is between", "BETWEEN"}, {"is greater than", ">"}, {"is less than", "<"}, {"is not", "<>"}, {"is", "="},
	{"equals", "="}, {"greater than", ">"}, {"more than", ">"}, {"less than", "<"}, {"fewer than", "<"}, {"at least", ">="}, {"at most", "<="},
	{"contains", "CONTAINS"}, {"exists", "EXISTS"}, {"missing", "MISSING"}, {"between", "BETWEEN"}, {"or", "OR"}, {"then", "THEN"},
}

// next reads the token at the start of a line's remainder.
func (s *scanner) next(rest string) (kind lexer.TokenType, value string, size int, err error) {
	first, width := utf8.DecodeRuneInString(rest)
	word, last := firstWord(rest), s.last()
	upper := strings.ToUpper(word)
	afterName := last.Type == wordToken || last.Type == stringToken
	switch {
	case strings.ContainsRune(doubleQuotes+singleQuotes, first):
		value, size, err = readString(rest)
		return stringToken, value, size, err
	case first == '[' || first == '{' || first == '(' && (afterName || isKeyword(last, "IN")):
		value, size, err = readBracket(rest)
		return map[rune]lexer.TokenType{'[': labelToken, '{': rankToken, '(': argsToken}[first], value, size, err
	case strings.ContainsRune("(),", first), s.inCondition && strings.ContainsRune("+-*/%", first):
		return keywordToken, rest[:width], width, nil
	case upper == "AND", (upper == "IF" || upper == "WHEN") && (len(s.tokens) == 0 || last.Type == labelToken):
		return keywordToken, upper, len(word), nil
	case s.inCondition:
		if kind, value, size := s.conditionWord(rest, word); size > 0 {
			return kind, value, size, nil
		}
	}
	if word == "" {
		return 0, "", 0, mistakef("a condition goes between IF and THEN; put quotes around a name that has this sign", "%q does not belong here", first)
	}
	return wordToken, word, len(word), nil
}

func (s *scanner) conditionWord(rest, word string) (kind lexer.TokenType, value string, size int) {
	last := s.last()
	switch upper := strings.ToUpper(word); {
	case upper == "OF" && isKeyword(last, "%"), upper == "NOT" && last.Type == keywordToken,
		upper == "IN" && strings.HasPrefix(strings.TrimSpace(rest[len(word):]), "("):
		return keywordToken, upper, len(word)
	}
	for _, spelling := range spellings {
		text, meaning := spelling[0], spelling[1]
		if len(rest) < len(text) || !strings.EqualFold(rest[:len(text)], text) || word != "" && firstWord(rest[len(text):]) != "" {
			continue
		}
		if strings.ContainsAny(meaning, "<=>") || meaning == "CONTAINS" {
			return operatorToken, meaning, len(text)
		}
		return keywordToken, meaning, len(text)
	}
	return 0, "", 0
}

// readString reads the string that text starts with. A backslash makes a quote, or itself, plain.
func readString(text string) (value string, size int, err error) {
	first, width := utf8.DecodeRuneInString(text)
	quotes := doubleQuotes
	if strings.ContainsRune(singleQuotes, first) {
		quotes = singleQuotes
	}
	var b strings.Builder
	for size = width; size < len(text); size += width {
		var r rune
		r, width = utf8.DecodeRuneInString(text[size:])
		if escaped, n := utf8.DecodeRuneInString(text[size+width:]); r == '\\' && strings.ContainsRune(quotes+`\`, escaped) {
			r, width = escaped, width+n
		} else if strings.ContainsRune(quotes, r) {
			return b.String(), size + width, nil
		}
		b.WriteRune(r)
	}
	return "", 0, mistakef("add the closing quote", "this quote is never closed")
}

// readBracket returns what stands between the bracket that text starts with and its partner.
func readBracket(text string) (inside string, size int, err error) {
	opening := text[0]
	closing := map[byte]byte{'(': ')', '[': ']', '{': '}'}[opening]
	for depth := 0; size < len(text); size++ {
		if r, _ := utf8.DecodeRuneInString(text[size:]); strings.ContainsRune(doubleQuotes, r) {
			if _, n, err := readString(text[size:]); err == nil {
				size += n - 1
			}
		} else if text[size] == opening {
			depth++
		} else if text[size] == closing {
			if depth--; depth == 0 {
				return text[1:size], size + 1, nil
			}
		}
	}
	return "", 0, mistakef("add a "+string(closing)+" after the name", "this bracket is never closed")
}

// splitArgs splits what stood in brackets at its commas, and takes off any quotes.
func splitArgs(text string) (args []string) {
	for text = strings.TrimSpace(text); text != ""; text = strings.TrimSpace(text) {
		var arg string
		size := 0
		if first, _ := utf8.DecodeRuneInString(text); strings.ContainsRune(doubleQuotes+singleQuotes, first) {
			arg, size, _ = readString(text)
		}
		var tail string
		tail, text, _ = strings.Cut(text[size:], ",")
		args = append(args, arg+strings.TrimSpace(tail))
	}
	return args
}
