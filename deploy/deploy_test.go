package deploy_test

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

// requireCommand holds a command line and its variables to the generated reference.
func requireCommand(t *testing.T, args, variables []string) {
	t.Helper()
	words := slices.DeleteFunc(slices.Clone(args), func(arg string) bool { return strings.HasPrefix(arg, "--") })
	_, section, found := strings.Cut(read(t, "../docs/cli.md"), "\n### "+strings.Join(words, " ")+"\n")
	require.True(t, found, "there is no command %q", words)
	section, _, _ = strings.Cut(section, "\n### ")
	flags := slices.Clone(args[len(words):])
	for _, variable := range variables {
		flags = append(flags, "--"+strings.ToLower(strings.ReplaceAll(strings.TrimPrefix(variable, "REMIT_"), "_", "-")))
	}
	for _, flag := range flags {
		name, _, _ := strings.Cut(flag, "=")
		require.Regexp(t, "`"+name+"[ `]", section, "%q has no %s", words, name)
	}
}

var variable = regexp.MustCompile(`REMIT_\w+`)

func TestTheUnitAndTheImageUseFlagsThatExist(t *testing.T) {
	unit := strings.Replace(read(t, "remit.service"), "REMIT_NAME", "", 1)
	start := regexp.MustCompile(`ExecStart=\S+ (.*)`).FindStringSubmatch(unit)[1]
	requireCommand(t, strings.Fields(regexp.MustCompile(`(--\S+) `).ReplaceAllString(start, "$1=")), variable.FindAllString(unit, -1))

	image := read(t, "../Dockerfile")
	require.Contains(t, image, `CMD ["/remit", "health"]`)
	requireCommand(t, []string{"serve"}, variable.FindAllString(image, -1))
}

func decode(text string) (runtime.Object, error) {
	scheme := runtime.NewScheme()
	builder := runtime.NewSchemeBuilder(corev1.AddToScheme, appsv1.AddToScheme, policyv1.AddToScheme)
	if err := builder.AddToScheme(scheme); err != nil {
		return nil, err
	}
	object, _, err := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer().Decode([]byte(text), nil, nil)
	return object, err
}

func TestManifestsDecodeStrictlyAndFitTogether(t *testing.T) {
	for file, replicas := range map[string]int32{"embedded.yaml": 1, "postgres.yaml": 3} {
		var pod corev1.PodTemplateSpec
		var service *corev1.Service
		var selectors []*metav1.LabelSelector
		var volumes []string
		for document := range strings.SplitSeq(read(t, filepath.Join("kubernetes", file)), "\n---\n") {
			_, err := decode(strings.Replace(document, "spec:", "Spec:", 1))
			require.Error(t, err, "the decoding is not strict")
			object, err := decode(document)
			require.NoError(t, err, file)
			switch object := object.(type) {
			case *corev1.Service:
				service, selectors = object, append(selectors, &metav1.LabelSelector{MatchLabels: object.Spec.Selector})
			case *policyv1.PodDisruptionBudget:
				selectors = append(selectors, object.Spec.Selector)
			case *appsv1.Deployment:
				require.Equal(t, replicas, *object.Spec.Replicas)
				pod, selectors = object.Spec.Template, append(selectors, object.Spec.Selector)
			case *appsv1.StatefulSet:
				require.Equal(t, replicas, *object.Spec.Replicas)
				pod, selectors = object.Spec.Template, append(selectors, object.Spec.Selector)
				volumes = append(volumes, object.Spec.VolumeClaimTemplates[0].Name)
			}
		}
		for _, selector := range selectors {
			require.Equal(t, pod.Labels, selector.MatchLabels, file)
		}
		for _, volume := range pod.Spec.Volumes {
			volumes = append(volumes, volume.Name)
		}
		for _, c := range slices.Concat(pod.Spec.InitContainers, pod.Spec.Containers) {
			requireContainer(t, c, volumes)
		}
		requirePorts(t, pod.Spec.Containers[0], service)
	}
}

func requireContainer(t *testing.T, c corev1.Container, volumes []string) {
	t.Helper()
	var variables []string
	for _, v := range c.Env {
		variables = append(variables, v.Name)
	}
	requireCommand(t, c.Args, variables)
	for _, mount := range c.VolumeMounts {
		require.Contains(t, volumes, mount.Name)
	}
	for _, arg := range c.Args {
		if _, path, _ := strings.Cut(arg, "="); strings.HasPrefix(path, "/") {
			mounted := func(m corev1.VolumeMount) bool { return strings.HasPrefix(path, m.MountPath+"/") }
			require.True(t, slices.ContainsFunc(c.VolumeMounts, mounted), "no volume holds %s", path)
		}
	}
}

func requirePorts(t *testing.T, c corev1.Container, service *corev1.Service) {
	t.Helper()
	var names []string
	for _, port := range c.Ports {
		names = append(names, port.Name)
		require.Contains(t, read(t, "../Dockerfile")+strings.Join(c.Args, " "), fmt.Sprint("=:", port.ContainerPort), "nothing listens there")
	}
	for _, port := range service.Spec.Ports {
		require.Contains(t, names, port.TargetPort.StrVal)
	}
	for _, probe := range []*corev1.Probe{c.StartupProbe, c.LivenessProbe, c.ReadinessProbe} {
		require.Contains(t, names, probe.HTTPGet.Port.StrVal)
	}
}

func TestAlertsFire(t *testing.T) {
	if _, err := exec.LookPath("promtool"); err != nil {
		enginetest.Lacks(t, "promtool", err)
	}
	for _, name := range regexp.MustCompile(`alert: \w+`).FindAllString(read(t, "alerts.yml"), -1) {
		require.Contains(t, read(t, "testdata/alerts_test.yml"), strings.Replace(name, "alert", "alertname", 1))
	}
	for _, args := range [][]string{{"check", "rules", "alerts.yml"}, {"test", "rules", "testdata/alerts_test.yml"}} {
		output, err := exec.CommandContext(t.Context(), "promtool", args...).CombinedOutput()
		require.NoError(t, err, string(output))
	}
}

// An alert on a metric that does not exist would never fire.
func TestAlertsUseMetricsThatExist(t *testing.T) {
	var source strings.Builder
	require.NoError(t, filepath.WalkDir("../internal", func(path string, _ fs.DirEntry, err error) error {
		if err == nil && strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go") {
			source.WriteString(read(t, path))
		}
		return err
	}))
	names := regexp.MustCompile(`remit_\w+`).FindAllString(read(t, "alerts.yml"), -1)
	require.NotEmpty(t, names)
	for _, name := range names {
		declared := strings.Contains(source.String(), `"`+strings.TrimSuffix(name, "_count")+`"`)
		require.True(t, declared, name)
	}
}
