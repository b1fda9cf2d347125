package plan

import "github.com/ng911-callq/callq/esrp/policy"

// parseLine reads a kind of line, by its name or by an ALI class of service.
func parseLine(text string) (policy.Line, *problem) {
	switch squash(text) {
	case "":
		return "", nil
	case "wireline", "landline", "residence", "residential", "business", "pbx", "centrex",
		"resd", "busn", "pbxr", "pbxb", "cntx", "coin", "pay", "resx", "bsnx":
		return policy.Wireline, nil
	case "wireless", "mobile", "cellular", "cell", "wrls", "mobl", "wph1", "wph2", "wcvc", "wdl1", "wdl2":
		return policy.Wireless, nil
	case "voip", "vres", "vbus", "vent", "vmbl", "vnom":
		return policy.VoIP, nil
	}
	return "", problemf(oneOf(text, []string{"wireline", "wireless", "voip"}), "%.80q is not a kind of line", text)
}
