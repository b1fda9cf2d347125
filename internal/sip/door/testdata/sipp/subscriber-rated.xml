{{/* Asks for a NOTIFY ten times a second, though nothing changes. */ -}}
<scenario>
{{template "subscribe" .}}
{{range 10}}{{template "notified" "Subscription-State: active;expires=[0-9]+;min-rate=10.*Inactive"}}
{{end}}<Reference variables="tag"/>
{{template "end" .}}
