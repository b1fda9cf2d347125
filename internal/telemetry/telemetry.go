// Package telemetry sets OpenTelemetry up from the standard OTEL_* variables. Unlike the
// standard's default, it exports nothing until one of them names an endpoint or an exporter.
package telemetry

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetricgrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetrichttp"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	otelprometheus "go.opentelemetry.io/otel/exporters/prometheus"
	"go.opentelemetry.io/otel/metric"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

// partingFor is how long a program that stops waits for a collector.
const partingFor = time.Second

type protocol string

const off, byHTTP, byGRPC protocol = "", "http/protobuf", "grpc"

// protocolOf takes TRACES or METRICS.
func protocolOf(signal string) (protocol, error) {
	variable := func(name string) string { return strings.ToLower(strings.TrimSpace(os.Getenv("OTEL_" + name))) }
	either := func(name string) string {
		return cmp.Or(variable("EXPORTER_OTLP_"+signal+"_"+name), variable("EXPORTER_OTLP_"+name))
	}
	exporter, p := variable(signal+"_EXPORTER"), cmp.Or(protocol(either("PROTOCOL")), byHTTP)
	switch {
	case variable("SDK_DISABLED") == "true", exporter == "none", exporter == "prometheus", exporter == "" && either("ENDPOINT") == "":
		return off, nil
	case exporter != "" && !strings.Contains(exporter, "otlp"):
		return off, fmt.Errorf("OTEL_%s_EXPORTER is %.40q; it must be otlp or none", signal, exporter)
	case p != byHTTP && p != byGRPC:
		return off, fmt.Errorf("OTEL_EXPORTER_OTLP_PROTOCOL is %.40q; it must be http/protobuf or grpc", p)
	}
	return p, nil
}

func describe(ctx context.Context, version string) *resource.Resource {
	own := resource.WithAttributes(attribute.String("service.name", "callq"), attribute.String("service.version", version))
	r, _ := resource.New(ctx, own, resource.WithFromEnv()) // What can be read of a faulty variable is used.
	return r
}

func within(shutdown func(context.Context) error) func() {
	return func() {
		ctx, cancel := context.WithTimeout(context.Background(), partingFor)
		defer cancel()
		_ = shutdown(ctx) // What a collector does not take in time is lost.
	}
}

// Trace sets the program's tracer provider, if traces are asked for. Spans that a collector
// does not take are dropped, and nothing waits for it. Warn is told of that.
func Trace(ctx context.Context, version string, warn func(error)) (stop func(), err error) {
	otel.SetErrorHandler(otel.ErrorHandlerFunc(warn))
	var exporter sdktrace.SpanExporter
	p, err := protocolOf("TRACES")
	switch p {
	case byHTTP:
		exporter, err = otlptracehttp.New(ctx)
	case byGRPC:
		exporter, err = otlptracegrpc.New(ctx)
	}
	if p == off || err != nil {
		return func() {}, err
	}
	provider := sdktrace.NewTracerProvider(sdktrace.WithBatcher(exporter), sdktrace.WithResource(describe(ctx, version)))
	otel.SetTracerProvider(provider)
	return within(provider.Shutdown), nil
}

// Metrics are one daemon's.
type Metrics struct {
	Provider metric.MeterProvider
	// Page serves them in Prometheus's form.
	Page http.Handler
	Stop func()
}

// NewMetrics also exports them by OTLP, if that is asked for.
func NewMetrics(ctx context.Context, version string) (*Metrics, error) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	page, err := otelprometheus.New(otelprometheus.WithRegisterer(registry), otelprometheus.WithoutScopeInfo())
	if err != nil {
		return nil, err
	}
	// The number of queues, which is limited, bounds the series.
	opts := []sdkmetric.Option{sdkmetric.WithReader(page), sdkmetric.WithResource(describe(ctx, version)), sdkmetric.WithCardinalityLimit(50_000)}
	var exporter sdkmetric.Exporter
	p, err := protocolOf("METRICS")
	switch p {
	case byHTTP:
		exporter, err = otlpmetrichttp.New(ctx)
	case byGRPC:
		exporter, err = otlpmetricgrpc.New(ctx)
	}
	if err != nil {
		return nil, err
	} else if p != off {
		opts = append(opts, sdkmetric.WithReader(sdkmetric.NewPeriodicReader(exporter)))
	}
	provider := sdkmetric.NewMeterProvider(opts...)
	return &Metrics{provider, promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}), within(provider.Shutdown)}, nil
}
