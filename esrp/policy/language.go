package policy

import (
	"strings"
)

// languageTags has the languages most asked for by name in North America.
var languageTags = map[string]string{
	"english": "en", "spanish": "es", "french": "fr", "chinese": "zh", "mandarin": "cmn", "cantonese": "yue", "vietnamese": "vi",
	"korean": "ko", "tagalog": "tl", "arabic": "ar", "russian": "ru", "ukrainian": "uk", "german": "de", "italian": "it",
	"portuguese": "pt", "polish": "pl", "japanese": "ja", "hindi": "hi", "urdu": "ur", "punjabi": "pa", "bengali": "bn",
	"persian": "fa", "farsi": "fa", "somali": "so", "amharic": "am", "hmong": "hmn", "navajo": "nv", "haitian creole": "ht",
	"asl": "ase", "american sign language": "ase",
}

func languageTag(name string) string {
	name = strings.ToLower(strings.TrimSpace(name))
	if tag, ok := languageTags[name]; ok {
		return tag
	}
	return name
}

// speaks reports whether a tag is the wanted one or a variety of it, as es-mx is of es.
func speaks(tag, want string) bool {
	rest, ok := strings.CutPrefix(tag, want)
	return ok && (rest == "" || rest[0] == '-')
}
