//go:build linux

package test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	apps "k8s.io/api/apps/v1"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	strict "sigs.k8s.io/json"
	"sigs.k8s.io/yaml"
)

const chart = "../helm"

// serviceMonitor has as much of the Prometheus operator's type as the chart uses.
type serviceMonitor struct {
	meta.TypeMeta   `json:",inline"`
	meta.ObjectMeta `json:"metadata"`
	Spec            struct {
		JobLabel  string             `json:"jobLabel"`
		Selector  meta.LabelSelector `json:"selector"`
		Endpoints []map[string]any   `json:"endpoints"`
	} `json:"spec"`
}

type release struct {
	kinds []string
	nodes apps.StatefulSet
	job   batch.Job
	plan  core.ConfigMap
}

func render(t *testing.T, values ...string) (r release) {
	needs(t, "helm")
	run(t, ".", append([]string{"helm", "lint", "--strict", chart}, values...)...)
	for document := range strings.SplitSeq("\n"+run(t, ".", append([]string{"helm", "template", "callq", chart, "--namespace=e911"}, values...)...), "\n---\n") {
		var kind meta.TypeMeta
		if check(t, yaml.Unmarshal([]byte(document), &kind)); kind.Kind == "" {
			continue
		}
		text, err := yaml.YAMLToJSONStrict([]byte(document))
		check(t, err)
		faults, err := strict.UnmarshalStrict(text, map[string]any{
			"apps/v1 StatefulSet": &r.nodes, "batch/v1 Job": &r.job, "v1 ConfigMap": &r.plan, "v1 Service": new(core.Service),
			"policy/v1 PodDisruptionBudget": new(policy.PodDisruptionBudget), "networking.k8s.io/v1 NetworkPolicy": new(networking.NetworkPolicy),
			"monitoring.coreos.com/v1 ServiceMonitor": new(serviceMonitor),
		}[kind.APIVersion+" "+kind.Kind])
		if r.kinds = append(r.kinds, kind.Kind); err != nil || faults != nil {
			t.Errorf("%v %v in\n%s", err, faults, document)
		}
	}
	slices.Sort(r.kinds)
	return r
}

func TestEachModeDecodesStrictly(t *testing.T) {
	for values, want := range map[string]string{
		"nodes=3": "[NetworkPolicy PodDisruptionBudget Service Service Service Service StatefulSet]",
		"nodes=1,access.disabled=true,sip.enabled=false,networkPolicy.enabled=false": "[Service Service Service StatefulSet]",
		"nodes=2,outsideNATS.url=tls://nats:4222,serviceMonitor.enabled=true,serviceMonitor.labels.a=b,sip.inTheClear=true,sip.tlsSecret=s,sip.service.type=LoadBalancer," +
			"console.oidc.issuer=https://login.test,console.oidc.clientID=c,console.oidc.secret=o,image.pullSecrets={p},extraArgs={--verbose},extraEnv[0].name=A": "[NetworkPolicy PodDisruptionBudget Service Service Service ServiceMonitor StatefulSet]",
	} {
		r := render(t, "--set", values)
		has(t, fmt.Sprint(r.kinds), want)
		if pod := r.nodes.Spec.Template.Spec; !*pod.SecurityContext.RunAsNonRoot || !*pod.Containers[0].SecurityContext.ReadOnlyRootFilesystem {
			t.Errorf("with %s the container has more rights than it needs", values)
		}
	}
	for _, values := range []string{"nodes=2", "replicas=3", "region=a.b", "plan.files.other=x"} {
		if command(t, ".", "helm", "template", "callq", chart, "--set", values).Run() == nil {
			t.Errorf("%s is accepted", values)
		}
	}
}

// In the stead of Kubernetes, this gives each pod a loopback address for its name and for 0.0.0.0, and a folder for each volume.
func TestThreeRenderedNodesPassACall(t *testing.T) {
	r := render(t, "--set", "sip.inTheClear=true", "--set-file", `plan.files.plan\.yaml=../../examples/storm/plan.yaml,plan.files.coast\.rules=../../examples/storm/coast.rules`)
	callq, setup, network := build(t), filepath.Join(t.TempDir(), "access"), loopback()
	var names, addresses []string
	for i := range *r.nodes.Spec.Replicas {
		addresses = append(addresses, fmt.Sprint(network, i+1))
		names = append(names, fmt.Sprintf("%s-%d.%s.e911.svc.cluster.local", r.nodes.Name, i, r.nodes.Spec.ServiceName), addresses[i])
	}
	run(t, ".", callq, "init", setup, "--host", strings.Join(addresses, ","))
	admin := filepath.Join(setup, "admin.creds")
	sources := map[string]string{"callq-node": filepath.Join(setup, "node"), "callq-admin": t.TempDir(), r.plan.Name: t.TempDir()}
	check(t, os.Symlink(admin, filepath.Join(sources["callq-admin"], "creds")))
	for name, text := range r.plan.Data {
		check(t, os.WriteFile(filepath.Join(sources[r.plan.Name], name), []byte(text), 0o600))
	}
	arguments := func(pod core.PodSpec, i int) []string {
		var paths []string
		for _, mount := range pod.Containers[0].VolumeMounts {
			dir := t.TempDir()
			for _, v := range pod.Volumes {
				if v.Name == mount.Name && v.Secret != nil {
					dir = sources[v.Secret.SecretName]
				} else if v.Name == mount.Name && v.ConfigMap != nil {
					dir = sources[v.ConfigMap.Name]
				}
			}
			paths = append(paths, mount.MountPath, dir)
		}
		variables := strings.NewReplacer("$(POD_NAME)", fmt.Sprint(r.nodes.Name, "-", i), "$(POD_IP)", addresses[i], "0.0.0.0", addresses[i])
		args := []string{callq}
		for _, arg := range pod.Containers[0].Args {
			args = append(args, strings.NewReplacer(append(paths, names...)...).Replace(variables.Replace(arg)))
		}
		return args
	}

	first := background(t, arguments(r.nodes.Spec.Template.Spec, 0)...)
	background(t, arguments(r.nodes.Spec.Template.Spec, 1)...)
	background(t, arguments(r.nodes.Spec.Template.Spec, 2)...)
	authority, err := os.ReadFile(filepath.Join(setup, "node", "ca.pem"))
	check(t, err)
	trusted, probe := x509.NewCertPool(), r.nodes.Spec.Template.Spec.Containers[0].ReadinessProbe.HTTPGet
	trusted.AppendCertsFromPEM(authority)
	kubelet := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: trusted}, DisableKeepAlives: true}}
	for _, address := range addresses {
		until(t, address, func() bool {
			response, err := kubelet.Get(fmt.Sprintf("%s://%s:8911%s", probe.Scheme, address, probe.Path))
			return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
		})
	}
	has(t, run(t, ".", arguments(r.job.Spec.Template.Spec, 0)...), "version 1 is in force")

	through := func(node int, args ...string) []string {
		return append([]string{callq, "--json", "--timeout=1m", "--creds", admin, "--server", addresses[node] + ":4222"}, args...)
	}
	background(t, through(1, "position", "run", "Desk", "--queue", "Upland", "--auto-answer", "--talk", "1ms")...)
	until(t, "the position", func() bool { return strings.Contains(run(t, ".", through(2, "queue", "show", "Upland")...), `"Ready"`) })
	call := through(2, "call", "route", "--queue", "Upland", "--hold")
	has(t, run(t, ".", call...), `"position":"Desk"`)
	check(t, first.Process.Signal(syscall.SIGTERM))
	check(t, first.Wait())
	has(t, run(t, ".", call...), `"position":"Desk"`)
}
