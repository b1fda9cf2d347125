// Package metrics is the one calculator of the call processing metrics of NENA STA-019, from
// i3 LogEvents. It does no I/O and reads no clock.
//
// [Calculator.Digest] boils each event down to facts. Whoever reads the events gathers those by
// [Fact.Group], in any order, and hands each group whole to [Calculator.Add].
package metrics

// Metric is one of the standard's. Its samples are in seconds, unless its [Definition] says otherwise.
type Metric int

// The metrics, in the standard's order.
const (
	NetworkTransit Metric = iota
	InterNetworkTransit
	SessionDuration
	SessionRequestDelay
	SessionDisconnectDelay
	CallAnsweredDelay
	SessionAnsweredDelay
	CallFailedDelay
	SessionFailedDelay
	CallAlertingDelay
	SessionAlertingDelay
	ThirdPartyDelay
	LocationDelay
	LocationInterval
	LoSTDelay
	HoldTime
	ParkTime
	QueuedDelay
	AnnouncementDuration
	CallDuration
	MediaJitter
	MediaDelay
	MediaLoss
	MediaScore
	RouteTime
	AutomatedResponseDelay
	ResponseDelay
	AvailableTime
	NotAvailableTime
	// One for each of secondaryStates follows.
	firstSecondary
)

var secondaryStates = [...]string{"LoggedOut", "Break", "Waiting", "Active", "Hold", "Reserved"}

const metricCount = firstSecondary + Metric(len(secondaryStates))

// Definition names a metric.
type Definition struct {
	Section string `json:"section"`
	Key     string `json:"key"`
	Name    string `json:"name"`
	Unit    string `json:"unit"`
}

var definitions = [metricCount]Definition{
	{"2.3.1", "call_network_transit", "Call network transit", "s"},
	{"2.3.2", "inter_network_transit", "Inter-network transit", "s"},
	{"2.3.3", "session_duration", "Session duration", "s"},
	{"2.3.4", "successful_session_request_delay", "Successful session request delay", "s"},
	{"2.3.5", "session_disconnect_delay", "Session disconnect delay", "s"},
	{"2.3.6", "call_answered_delay", "Call answered delay", "s"},
	{"2.3.7", "session_answered_delay", "Session answered delay", "s"},
	{"2.3.8", "call_failed_delay", "Call failed delay", "s"},
	{"2.3.9", "session_failed_delay", "Session failed delay", "s"},
	{"2.3.10", "call_alerting_delay", "Call alerting delay", "s"},
	{"2.3.11", "session_alerting_delay", "Session alerting delay", "s"},
	{"2.3.12", "time_to_invite_third_party", "Time to invite third party", "s"},
	{"2.3.13", "location_dereference_delay", "Location dereference delay", "s"},
	{"2.3.14", "location_inter_notification_delay", "Location inter-notification delay", "s"},
	{"2.3.15", "lost_query_delay", "LoST query delay", "s"},
	{"2.3.16", "hold_time", "Hold time", "s"},
	{"2.3.17", "park_time", "Park time", "s"},
	{"2.3.18", "call_queued_delay", "Call queued delay", "s"},
	{"2.3.19", "announcement_duration", "Announcement duration", "s"},
	{"2.3.20", "total_call_duration", "Total call duration", "s"},
	{"2.3.21", "media_jitter", "Media jitter", "ms"},
	{"2.3.21", "media_delay", "Media round-trip delay", "ms"},
	{"2.3.21", "media_packet_loss", "Media packet loss", "%"},
	{"2.3.21", "media_mos", "Media listening quality", "MOS"},
	{"2.3.22", "route_determination_time", "Route determination time", "s"},
	{"2.3.23", "msrp_automated_response_delay", "MSRP automated response delay", "s"},
	{"2.3.24", "msrp_response_delay", "MSRP response delay", "s"},
	{"2.4.1", "agent_available", "Agent Available", "s"},
	{"2.4.1", "agent_not_available", "Agent Not Available", "s"},
	{"2.4.2", "agent_logged_out", "Agent LoggedOut", "s"},
	{"2.4.2", "agent_break", "Agent Break", "s"},
	{"2.4.2", "agent_waiting", "Agent Waiting", "s"},
	{"2.4.2", "agent_active", "Agent Active", "s"},
	{"2.4.2", "agent_hold", "Agent Hold", "s"},
	{"2.4.2", "agent_reserved", "Agent Reserved", "s"},
}
