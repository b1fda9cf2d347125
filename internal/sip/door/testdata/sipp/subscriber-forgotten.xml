{{/* Refreshes, at a notifier that has restarted, a subscription that it had before. */ -}}
<scenario>
<nop><action><assignstr assign_to="tag" value="{{.tag}}"/></action></nop>
<send retrans="500"><![CDATA[
SUBSCRIBE {{.uri}} SIP/2.0
To: <{{.uri}}>;tag=[$tag]
CSeq: 2 SUBSCRIBE
Expires: 600
{{template "subscribe-headers" .}}
]]></send>
<recv response="481"/>
{{template "end" .}}
