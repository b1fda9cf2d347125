{{/* The steps that the scenarios share. A scenario is a Go template; its dot is the test's variables. */}}

{{define "sdp"}}v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
t=0 0
m=audio 4000 RTP/AVP 0{{end}}

{{define "caller-headers"}}Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[call_number]-first
From: Pat Doe <sip:+12025550143@carrier.test;user=phone>;tag=c[call_number]
Call-ID: [call_id]
Max-Forwards: 70
Route: <sip:{{or .queue "Main"}}@[remote_ip]:[remote_port];lr>{{end}}

{{define "invite"}}<send retrans="500"><![CDATA[
INVITE {{or .uri "urn:service:sos"}} SIP/2.0
{{template "caller-headers" .}}
To: <urn:service:sos>
CSeq: 1 INVITE
Contact: <sip:caller@[local_ip]:[local_port];transport=[transport]>
X-Carrier: a, "b;c"
{{with .headers}}{{.}}
{{end}}Content-Type: {{or .type "application/sdp"}}
Content-Length: [len]

{{with .body}}{{.}}{{else}}{{template "sdp"}}{{end}}
]]></send>
<recv response="100" optional="true"/>{{end}}

{{define "cancel"}}<send><![CDATA[
CANCEL urn:service:sos SIP/2.0
{{template "caller-headers" .}}
To: <urn:service:sos>
CSeq: 1 CANCEL
Content-Length: 0
]]></send>
<recv response="200"/>{{end}}

{{define "ack-failure"}}<send><![CDATA[
ACK urn:service:sos SIP/2.0
{{template "caller-headers" .}}
[last_To:]
CSeq: 1 ACK
Content-Length: 0
]]></send>{{end}}

{{define "caller-in-dialog"}}Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
[routes]
From: Pat Doe <sip:+12025550143@carrier.test;user=phone>;tag=c[call_number]
To: <urn:service:sos>[peer_tag_param]
Call-ID: [call_id]
Max-Forwards: 70
Content-Length: 0{{end}}

{{define "ack"}}<send><![CDATA[
ACK [next_url] SIP/2.0
CSeq: 1 ACK
{{template "caller-in-dialog"}}
]]></send>{{end}}

{{define "bye"}}<send retrans="500"><![CDATA[
BYE [next_url] SIP/2.0
CSeq: 9 BYE
{{template "caller-in-dialog"}}
]]></send>
<recv response="200"/>{{end}}

{{define "answered"}}<recv response="182" optional="true"/>
<recv response="180" optional="true"/>
<recv response="182" optional="true"/>
<recv response="180" optional="true"/>
<recv response="200" rrs="true"/>{{end}}

{{define "reply"}}<send><![CDATA[
SIP/2.0 {{.}}
[last_Via:]
[last_From:]
[last_To:]
[last_Call-ID:]
[last_CSeq:]
Content-Length: 0
]]></send>{{end}}

{{define "reply-to-invite"}}[last_Via:]
[last_From:]
To: <urn:service:sos>;tag=p[local_ip]-[call_number]
[last_Call-ID:]
CSeq: 1 INVITE{{end}}

{{define "progress"}}<send><![CDATA[
SIP/2.0 {{.}}
{{template "reply-to-invite"}}
Content-Length: 0
]]></send>{{end}}

{{define "answer"}}<send retrans="500"><![CDATA[
SIP/2.0 200 OK
{{template "reply-to-invite"}}
[last_Record-Route:]
Contact: <{{or .contact "sip:desk@[local_ip]:[local_port];transport=[transport]"}}>
Content-Type: application/sdp
Content-Length: [len]

{{template "sdp"}}
]]></send>{{end}}

{{define "expect"}}{{with .expect}}<action><ereg regexp="{{.}}" search_in="msg" check_it="true" assign_to="seen"/></action>{{end}}{{end}}
{{define "end"}}{{if .expect}}<Reference variables="seen"/>{{end}}</scenario>{{end}}

{{define "subscribe-headers"}}Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
From: <sip:desk@psap-a.test>;tag=w
Call-ID: [call_id]
Contact: <sip:desk@[local_ip]:[local_port];transport=[transport]>
Event: {{.event}}
Content-Length: 0{{end}}

{{define "subscribe"}}<send retrans="500"><![CDATA[
SUBSCRIBE {{.uri}} SIP/2.0
To: <{{.uri}}>
CSeq: 1 SUBSCRIBE
Expires: 600
{{template "subscribe-headers" .}}
]]></send>
<recv response="200"><action><ereg regexp="To: [^;]*;tag=([a-z0-9]+).*Expires: 600" search_in="msg" check_it="true" assign_to="seen,tag"/></action></recv>{{end}}

{{define "notified"}}<recv request="NOTIFY"><action><ereg regexp="{{.}}" search_in="msg" check_it="true" assign_to="seen"/></action></recv>
{{template "reply" "200 OK"}}{{end}}
