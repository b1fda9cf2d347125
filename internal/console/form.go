package console

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/a-h/templ"

	"github.com/ng911-callq/callq/internal/wire"
)

// submit acts on a form, and if that finds fault shows its page again with all that was typed.
func submit(show, act handler) handler {
	return func(v *visit) error {
		if v.has("back") {
			return show(v)
		}
		if v.blame("", act(v)); len(v.faults) > 0 {
			return show(v)
		}
		return nil
	}
}

func (v *visit) has(name string) bool       { return v.r.Form.Has(name) }
func (v *visit) typed(name string) string   { return strings.TrimSpace(v.r.Form.Get(name)) }
func (v *visit) every(name string) []string { return v.r.Form[name] }

// value is what a field shows.
func (v *visit) value(name, otherwise string) string {
	if v.has(name) {
		return v.r.Form.Get(name)
	}
	return otherwise
}

func (v *visit) fault(name, why string) {
	v.faults[name], v.status = cmp.Or(v.faults[name], why), max(v.status, http.StatusUnprocessableEntity)
}

// blame marks a field with an error, and reports whether there was one.
func (v *visit) blame(name string, err error) bool {
	if err != nil {
		v.faults[name], v.status = sentence(err), statusOf(err)
	}
	return err != nil
}

func (v *visit) required(name, why string) string {
	if v.typed(name) == "" {
		v.fault(name, why)
	}
	return v.typed(name)
}

func (v *visit) number(name string, least, most int) int {
	n, err := strconv.Atoi(v.typed(name))
	if err != nil || n < least || n > most {
		v.fault(name, fmt.Sprintf("Give a whole number from %d to %d.", least, most))
	}
	return n
}

// moment reads a date, or a date and time, in the region's zone.
func (v *visit) moment(name string, otherwise time.Time) time.Time {
	for _, layout := range []string{"2006-01-02T15:04", "2006-01-02 15:04", time.DateOnly} {
		if t, err := time.ParseInLocation(layout, v.typed(name), v.zone()); err == nil {
			return t
		}
	}
	if v.typed(name) != "" {
		v.fault(name, "Give a date such as 2031-04-09.")
	}
	return otherwise
}

// confirmed reports whether the user has said yes, and if not asks. It is for forms that have no fault.
func (v *visit) confirmed(question, yes string, consequences templ.Component) bool {
	if len(v.faults) == 0 && !v.has("confirmed") {
		_ = v.render(confirmPage(v, question, yes, consequences)) // The browser has gone.
	}
	return len(v.faults) == 0 && v.has("confirmed")
}

type option struct{ value, label string }

func optionsOf(names ...string) []option {
	return wire.Each(names, func(name string) option { return option{name, name} })
}

// hidden returns all that was posted, to be posted again.
func (v *visit) hidden() (fields []option) {
	for _, name := range slices.Sorted(maps.Keys(v.r.PostForm)) {
		for _, value := range v.r.PostForm[name] {
			fields = append(fields, option{value, name})
		}
	}
	return fields
}

// attributes tie a control to its label and its fault.
func (v *visit) attributes(name string) templ.OrderedAttributes {
	all := templ.OrderedAttributes{{Key: "id", Value: name}, {Key: "name", Value: name}}
	if v.faults[name] != "" {
		all = append(all, templ.OrderedAttributes{{Key: "aria-invalid", Value: "true"}, {Key: "aria-describedby", Value: name + "-fault"}}...)
	}
	return all
}
