package trace

import "testing"

func TestARowPastALimitIsSkipped(t *testing.T) {
	for row, wantSkipped := range map[string]int{
		"2020-01-02 10:00:00,24:00:00,24:00:00": 0,
		"2020-01-02 10:00:00,24:00:01,0:00:05":  1,
		"2020-01-02 10:00:00,0:01:00,24:00:01":  1,
		"1970-01-01 00:00:00,0:01:00,0:00:05":   0,
		"1969-12-31 23:59:59,0:01:00,0:00:05":   1,
		"2099-12-31 23:59:59,0:01:00,0:00:05":   0,
		"2100-01-01 00:00:00,0:01:00,0:00:05":   1,
	} {
		log := mustRead(t, writeLog(t, "time,duration,wait\n2020-01-02 09:00:00,0:01:00,0:00:05\n"+row), Options{})
		if log.Skipped != wantSkipped || len(log.Calls) != 2-wantSkipped {
			t.Errorf("%s: %d calls and %d skipped; want %d skipped", row, len(log.Calls), log.Skipped, wantSkipped)
		}
	}
}
