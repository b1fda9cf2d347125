package body

import (
	"slices"
	"strings"

	"github.com/ng911-callq/callq/esrp/policy"
)

const maxLanguages = 32

var sdpMedia = map[string]policy.Medium{
	"audio": policy.Audio, "video": policy.Video, "text": policy.RTT, "message": policy.IM, "image": policy.Image,
}

// Offered returns the media of an SDP offer, and the languages that it asks for by RFC 8373, the favourite first.
func Offered(sdp []byte) (media []policy.Medium, languages []policy.Language) {
	var medium policy.Medium
	declined := false
	for line := range strings.Lines(string(sdp)) {
		line = strings.ToLower(strings.TrimSpace(line))
		if stream, ok := strings.CutPrefix(line, "m="); ok {
			words := append(strings.Fields(stream), "", "")
			medium = sdpMedia[words[0]]
			if declined = medium == "" || words[1] == "0"; !declined && !slices.Contains(media, medium) {
				media = append(media, medium)
			}
		}
		attribute, tags, _ := strings.Cut(line, ":")
		if declined || attribute != "a=hlang-send" && attribute != "a=hlang-recv" {
			continue
		}
		for tag := range strings.FieldsSeq(tags) {
			l := policy.Language{Tag: strings.TrimSuffix(tag, "*"), Medium: medium}
			if l.Tag != "" && len(languages) < maxLanguages && !slices.Contains(languages, l) {
				languages = append(languages, l)
			}
		}
	}
	return media, languages
}
