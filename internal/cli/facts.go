package cli

import (
	"cmp"
	"fmt"
	"io"
	"mime"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

// callFacts are the flags that say what rules can know of a call.
type callFacts struct {
	call                                          policy.Call
	location, line                                string
	media, languages, headers, civic, data, parts []string
}

func addCallFacts(cmd *cobra.Command, arrivalFlag string) *callFacts {
	c, f := new(callFacts), cmd.Flags()
	f.StringVar(&c.call.Queue, arrivalFlag, "", "the `queue` on which the call arrives (default: it goes by its location)")
	f.StringVar(&c.location, "location", "", "the caller's `LAT,LON`; anything else is a garbled location")
	f.StringArrayVar(&c.civic, "civic", nil, "an `ELEMENT=VALUE` of the caller's address, such as A3=Ambler")
	f.StringVar(&c.call.Number, "caller", "", "the caller's `number` or pANI")
	f.StringVar(&c.line, "line", "", "wireline, wireless or voip")
	f.StringVar(&c.call.Cell, "cell", "", "the cell `site`")
	f.StringVar(&c.call.Trunk, "trunk", "", "the incoming trunk `group`")
	f.StringSliceVar(&c.media, "media", nil, "audio, video, text, rtt, image or data (default audio)")
	f.StringSliceVar(&c.languages, "language", nil, "the caller's languages, the preferred first")
	f.IntVar(&c.call.Repeats, "repeats", 0, "how many earlier `calls` its number has made lately")
	f.IntVar(&c.call.Suspicion, "suspicion", 0, "the border's `score`, from 0 to 100")
	f.StringVar(&c.call.Source, "source", "", "the `domain` that the call came from")
	f.StringVar(&c.call.RequestURI, "request-uri", "", "the call's SIP Request-`URI`")
	f.StringVar(&c.call.Verification, "verification", "", "the `verstat` of the caller's number")
	f.StringArrayVar(&c.headers, "header", nil, "a SIP header, as `NAME=VALUE`")
	f.StringArrayVar(&c.data, "data", nil, "additional data, as `[BLOCK/]ELEMENT=VALUE`")
	f.StringArrayVar(&c.parts, "part", nil, "a body part in XML or JSON, as `TYPE=FILE`")
	return c
}

// eachPair reads the NAME=VALUE arguments of a flag.
func eachPair(flag string, pairs []string, use func(name, value string) error) error {
	for _, pair := range pairs {
		name, value, ok := strings.Cut(pair, "=")
		if !ok || strings.TrimSpace(name) == "" {
			return usageError(fmt.Sprintf("--%s %.60q is not of the form NAME=VALUE", flag, pair))
		}
		if err := use(strings.TrimSpace(name), strings.TrimSpace(value)); err != nil {
			return usageError(fmt.Sprintf("--%s: %v", flag, err))
		}
	}
	return nil
}

func (c *callFacts) read() (call policy.Call, err error) {
	call = c.call
	if point, err := policy.ParsePoint(c.location); err == nil {
		call.Location.Point = &point
	} else {
		call.Location.Garbled = c.location != ""
	}
	if c.line != "" {
		if call.Line, err = policy.ParseLine(c.line); err != nil {
			return call, usageError("--line: " + err.Error())
		}
	}
	for _, name := range c.media {
		medium, err := policy.ParseMedium(name)
		if err != nil {
			return call, usageError("--media: " + err.Error())
		}
		call.Media = append(call.Media, medium)
	}
	for _, tag := range c.languages {
		call.Languages = append(call.Languages, policy.Language{Tag: tag})
	}
	return call, c.readPairs(&call)
}

func (c *callFacts) readPairs(call *policy.Call) error {
	call.Headers = map[string][]string{}
	if len(c.civic) > 0 {
		call.Location.Civic = map[string]string{}
	}
	return cmp.Or(
		eachPair("header", c.headers, func(name, value string) error {
			call.Headers[strings.ToLower(name)] = append(call.Headers[strings.ToLower(name)], value)
			return nil
		}),
		eachPair("civic", c.civic, func(name, value string) error {
			call.Location.Civic[strings.ToUpper(name)] = value
			return nil
		}),
		eachPair("data", c.data, func(name, value string) error {
			block, element, ok := strings.Cut(name, "/")
			if !ok {
				block, element = "Comment", name
			}
			call.Parts = append(call.Parts, policy.Part{Type: "application/EmergencyCallData." + block + "+xml", Fields: []policy.Field{{Name: element, Value: value}}})
			return nil
		}),
		eachPair("part", c.parts, func(mediaType, path string) error {
			body, err := readSmallFile(path)
			call.Parts = append(call.Parts, policy.ReadPart(mediaType, body))
			_, _, typeErr := mime.ParseMediaType(mediaType)
			return cmp.Or(err, typeErr)
		}),
	)
}

func readSmallFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	body, err := io.ReadAll(io.LimitReader(f, queue.MaxPayload+1))
	if len(body) > queue.MaxPayload {
		return nil, fmt.Errorf("%s is past the limit of %d bytes (256 KiB)", path, queue.MaxPayload)
	}
	return body, err
}
