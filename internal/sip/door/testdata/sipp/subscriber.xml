{{/* Subscribes, is told the first state and then the second, refreshes, and unsubscribes. */ -}}
<scenario>
{{template "subscribe" .}}
{{template "notified" (print "CSeq: 1 NOTIFY.*Subscription-State: active;expires=.*" .first)}}
{{template "notified" (print "CSeq: 2 NOTIFY.*" .second)}}
<send retrans="500"><![CDATA[
SUBSCRIBE {{.uri}} SIP/2.0
To: <{{.uri}}>;tag=[$tag]
CSeq: 2 SUBSCRIBE
Expires: 600
{{template "subscribe-headers" .}}
]]></send>
<recv response="200"/>
{{template "notified" "CSeq: 3 NOTIFY.*Subscription-State: active"}}
<send retrans="500"><![CDATA[
SUBSCRIBE {{.uri}} SIP/2.0
To: <{{.uri}}>;tag=[$tag]
CSeq: 3 SUBSCRIBE
Expires: 0
{{template "subscribe-headers" .}}
]]></send>
<recv response="200"/>
{{template "notified" "CSeq: 4 NOTIFY.*Subscription-State: terminated"}}
{{template "end" .}}
