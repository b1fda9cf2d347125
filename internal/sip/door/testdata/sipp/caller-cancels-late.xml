{{/* Its CANCEL crosses the 200, so it must take the call and end it. */ -}}
<scenario>
{{template "invite" .}}
{{template "answered" .}}
{{template "ack" .}}
{{template "cancel" .}}
<send retrans="500"><![CDATA[
BYE [next_url] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
[routes]
From: <sip:+12025550143@carrier.test>;tag=c[call_number]
To: <urn:service:sos>;tag={{.tag}}
Call-ID: [call_id]
CSeq: 2 BYE
Content-Length: 0
]]></send>
<recv response="200"/>
{{template "end" .}}
