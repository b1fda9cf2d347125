package plan

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/ng911-callq/callq/esrp/policy"
)

// A feature is a GeoJSON Feature, and where it starts.
type feature struct {
	Properties properties `json:"properties"`
	Geometry   geometry   `json:"geometry"`

	at policy.Place
}

// properties are those of a feature, as text.
type properties map[string]string

// UnmarshalJSON keeps numbers as they are written, and leaves empty what is neither number nor string.
func (p *properties) UnmarshalJSON(data []byte) error {
	var members map[string]json.RawMessage
	if string(data) != "[]" { // PHP's empty object
		if err := json.Unmarshal(data, &members); err != nil {
			return err
		}
	}
	*p = make(properties, len(members))
	for key, raw := range members {
		var text string
		if raw[0] == '-' || isDigit(rune(raw[0])) {
			text = string(raw)
		} else if json.Unmarshal(raw, &text) == nil {
			text = strings.TrimSpace(text)
		}
		(*p)[key] = text
	}
	return nil
}

// first returns the first of the named properties, in any case, that is not empty.
func (p properties) first(names []string) string {
	keys := slices.Sorted(maps.Keys(p))
	for _, name := range names {
		if p[name] != "" {
			return p[name]
		}
		for _, key := range keys {
			if p[key] != "" && strings.EqualFold(key, name) {
				return p[key]
			}
		}
	}
	return ""
}
