package logevent

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/tidwall/gjson"
)

// Parse reads one event in JSON: bare, in a JWS, whose signature it does not check, or in a
// logging service's container. Its texts share the memory of the one given.
func Parse(text string, zone *time.Location, into *Event) error {
	if len(text) > MaxBytes {
		return errTooLarge
	} else if !gjson.Valid(text) {
		return fmt.Errorf("it is not JSON: %w", json.Unmarshal([]byte(text), new(json.RawMessage)))
	}
	return parseValid(text, zone, into, 3)
}

var errTooLarge = fmt.Errorf("it is larger than the limit of %d KiB", MaxBytes>>10)

func parseValid(text string, zone *time.Location, into *Event, wrappers int) error {
	*into = Event{}
	d, object := draft{Event: into}, gjson.Parse(text)
	var inner gjson.Result
	var member func(name, value gjson.Result) bool
	member = func(name, value gjson.Result) bool {
		switch {
		case name.Str == "payload", name.Str == "logEvent", name.Str == "content":
			inner = value
		case value.Type == gjson.String && name.Str != "text":
			d.set(name.Str, strings.TrimSpace(value.Str))
		case value.Type == gjson.String:
			d.set(name.Str, value.Str)
		case name.Str == "extension":
			value.ForEach(func(name, value gjson.Result) bool {
				return !strings.HasPrefix(name.Str, "callq") || member(name, value)
			})
		case value.Type != gjson.Null:
			d.set(name.Str, value.Raw)
		}
		return true
	}
	if object.ForEach(member); !object.IsObject() {
		return errors.New("it is not a JSON object")
	}
	if d.Type != "" || !inner.Exists() || wrappers == 0 {
		return d.finish(zone)
	}
	if inner.IsObject() {
		return parseValid(inner.Raw, zone, into, wrappers-1)
	}
	payload, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(inner.Str, "="))
	if err != nil || !gjson.ValidBytes(payload) {
		return errors.New("its payload is not JSON in base64url")
	}
	return parseValid(string(payload), zone, into, wrappers-1)
}
