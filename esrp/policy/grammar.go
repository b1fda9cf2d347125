package policy

import (
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/alecthomas/participle/v2"
	"github.com/alecthomas/participle/v2/lexer"
)

// The grammar is loose on purpose: it finds a rule's shape, and leaves what the
// phrases mean to the parser, which can then say what it expected.

type ruleNode struct {
	Label   string        `parser:"@Label?"`
	When    *orNode       `parser:"( 'WHEN':Keyword @@ 'THEN':Keyword?"`
	If      *orNode       `parser:"| ( 'IF':Keyword @@ 'THEN':Keyword )?"`
	Actions []*phraseNode `parser:"  @@ ( ( ',':Keyword | 'AND':Keyword )+ @@ )* )"`
	Rank    *lexer.Token  `parser:"@Rank?"`
}

type orNode struct {
	Terms []*andNode `parser:"@@ ( 'OR':Keyword @@ )*"`
}

type andNode struct {
	Terms []*testNode `parser:"@@ ( 'AND':Keyword @@ )*"`
}

type testNode struct {
	Nots     []string     `parser:"@'NOT':Keyword*"`
	Left     *sumNode     `parser:"@@"`
	Operator string       `parser:"( @Operator"`
	Right    *sumNode     `parser:"  @@"`
	Low      *sumNode     `parser:"| 'BETWEEN':Keyword @@"`
	High     *sumNode     `parser:"  'AND':Keyword @@"`
	In       *lexer.Token `parser:"| 'IN':Keyword @Args"`
	Presence string       `parser:"| @( 'EXISTS':Keyword | 'MISSING':Keyword ) )?"`
}

// sumNode is flat; the parser gives * and / their precedence.
type sumNode struct {
	Pos   lexer.Position
	First *factorNode `parser:"@@"`
	Rest  []*stepNode `parser:"@@*"`
}

type stepNode struct {
	Operator string      `parser:"@( '+':Keyword | '-':Keyword | '*':Keyword | '/':Keyword | '%':Keyword 'OF':Keyword )"`
	Factor   *factorNode `parser:"@@"`
}

type factorNode struct {
	Sign   string      `parser:"@( '-':Keyword | '+':Keyword )?"`
	Group  *orNode     `parser:"( '(':Keyword @@ ')':Keyword"`
	Phrase *phraseNode `parser:"| @@ )"`
}

type phraseNode struct {
	Tokens []lexer.Token
	Words  []string `parser:"@( Word | String | Args )+"`
}

// scanned gives participle the tokens that [scan] has made.
type scanned []lexer.Token

func (scanned) Symbols() map[string]lexer.TokenType {
	return map[string]lexer.TokenType{
		"EOF": lexer.EOF, "Word": wordToken, "String": stringToken, "Args": argsToken,
		"Keyword": keywordToken, "Operator": operatorToken, "Label": labelToken, "Rank": rankToken,
	}
}

func (scanned) Lex(string, io.Reader) (lexer.Lexer, error) { return nil, errors.ErrUnsupported }

func (s *scanned) Next() (lexer.Token, error) {
	t := (*s)[0]
	if !t.EOF() {
		*s = (*s)[1:]
	}
	return t, nil
}

var grammar = participle.MustBuild[ruleNode](participle.Lexer(scanned{}), participle.UseLookahead(0))

// placed is an error at a spot in rule text.
type placed struct {
	error
	at lexer.Position
}

func (p placed) Unwrap() error { return p.error }

// at places an error, unless it has a more exact place already.
func at(position lexer.Position, err error) error {
	if _, has := errors.AsType[placed](err); err == nil || has {
		return err
	}
	return placed{err, position}
}

func parseShape(tokens []lexer.Token) (*ruleNode, error) {
	last := tokens[len(tokens)-1]
	last.Pos.Advance(last.Value)
	source := scanned(append(slices.Clip(tokens), lexer.EOFToken(last.Pos)))
	peeking, err := lexer.Upgrade(&source)
	if err != nil {
		return nil, err
	}
	node, err := grammar.ParseFromLexer(peeking)
	if err == nil {
		return node, nil
	}

	has := func(word string) bool {
		return slices.ContainsFunc(tokens, func(t lexer.Token) bool { return isKeyword(t, word) })
	}
	fix := "a rule reads IF condition THEN action; put quotes around a name that has a keyword or a sign in it"
	if has("IF") && !has("THEN") {
		return nil, at(last.Pos, mistakef("put THEN between the condition and the action", "the rule has no THEN"))
	}
	stop := tokens[0].Pos
	if failure, ok := errors.AsType[participle.Error](err); ok {
		stop = failure.Position()
	}
	i := slices.IndexFunc(tokens, func(t lexer.Token) bool { return t.Pos.Offset >= stop.Offset })
	if i < 0 {
		return nil, at(last.Pos, mistakef(fix, "the rule stops short after %.40q", last.Value))
	}
	return nil, at(stop, mistakef(fix, "%.40q is not expected here", tokens[i].Value))
}

// phrase is a run of words, strings and bracketed arguments.
type phrase []lexer.Token

// text returns the phrase as one name.
func (p phrase) text() string {
	words := make([]string, len(p))
	for i, t := range p {
		if words[i] = t.Value; t.Type == argsToken {
			if words[i] = "(" + t.Value + ")"; len(p) == 1 {
				words[i] = strings.Join(splitArgs(t.Value), ", ")
			}
		}
	}
	return strings.Join(words, " ")
}

// call splits off the arguments at the phrase's end.
func (p phrase) call() (name phrase, args []string) {
	if last := len(p) - 1; last > 0 && p[last].Type == argsToken {
		return p[:last], splitArgs(p[last].Value)
	}
	return p, nil
}

func (p phrase) is(i int, word string) bool {
	return 0 <= i && i < len(p) && p[i].Type == wordToken && strings.EqualFold(p[i].Value, word)
}

// after returns what follows the given words, if the phrase starts with them.
func (p phrase) after(words ...string) (phrase, bool) {
	for i, word := range words {
		if !p.is(i, word) {
			return p, false
		}
	}
	return p[len(words):], true
}

// options splits the phrase at each of the keywords, and returns what stands before the first.
func (p phrase) options(keywords ...string) (head phrase, values map[string]phrase) {
	values = map[string]phrase{}
	for i := len(p) - 1; i >= 0; i-- {
		if k := slices.IndexFunc(keywords, func(k string) bool { return p.is(i, k) }); k >= 0 && i < len(p)-1 {
			p, values[keywords[k]] = p[:i], p[i+1:]
		}
	}
	return p, values
}

// phrase returns the sum's one phrase, if that is all it is.
func (n *sumNode) phrase() phrase {
	if len(n.Rest) > 0 || n.First.Sign != "" || n.First.Phrase == nil {
		return nil
	}
	return n.First.Phrase.Tokens
}

// text returns a value as it was written, where signs are only part of the text: Mon - Fri, +1 215 555 0100.
func (n *sumNode) text() string {
	text := n.First.text()
	for _, step := range n.Rest {
		text += step.Operator + step.Factor.text()
	}
	return text
}

func (n *factorNode) text() string {
	if n.Group != nil {
		return n.Sign + n.Group.Terms[0].Terms[0].Left.text()
	}
	return n.Sign + phrase(n.Phrase.Tokens).text()
}
