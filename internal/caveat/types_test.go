package caveat

import (
	"strings"
	"testing"
	"time"

	"github.com/authzed/spicedb/pkg/caveats"
	"github.com/authzed/spicedb/pkg/caveats/types"
	"github.com/stretchr/testify/require"
)

func parameterTypes(set *types.StandardTypeSet) []types.VariableType {
	return []types.VariableType{
		set.BooleanType, set.StringType, set.IntType, set.UIntType, set.DoubleType, set.DurationType, set.TimestampType, set.IPAddressType,
	}
}

func TestOrdinaryValuesConvertAsInSpiceDB(t *testing.T) {
	plain := parameterTypes(types.MustNewStandardTypeSet())
	for i, ours := range parameterTypes(Types) {
		for _, value := range []any{true, 1.5, -3.0, "", "7", "-7", "1e3", "1e-3", "12e45678", "1e9999999", "1h", "10.0.0.1", "2030-01-01T00:00:00Z", []any{1.0}} {
			want, wantErr := plain[i].ConvertValue(value)
			got, err := ours.ConvertValue(value)
			require.Equal(t, want, got, "%s of %v", ours, value)
			if wantErr != nil {
				require.EqualError(t, err, wantErr.Error())
			}
		}
	}
}

// SpiceDB takes hours to refuse each of these.
func TestAbsurdNumbersAreRefusedAtOnce(t *testing.T) {
	list, err := types.Default.BuildType("list", []types.VariableType{*must(types.Default.BuildType("uint", nil))})
	require.NoError(t, err)
	for _, text := range []string{"1e-9999999", "1p-99999999", "-1e9999999", "0." + strings.Repeat("0", 1<<20) + "1"} {
		_, err = list.ConvertValue([]any{text})
		require.Error(t, err)
		require.Less(t, len(err.Error()), 400)
	}
	require.Equal(t, "1e-9999999", must(Types.StringType.ConvertValue("1e-9999999")))
}

func TestSpiceDBsLoopsEnd(t *testing.T) {
	set := bounded(loopLimit(200 * time.Millisecond))
	env := must(caveats.EnvForVariablesWithTypeSet(set.TypeSet, map[string]types.VariableType{"items": set.MustListType(set.IntType)}))
	for _, expression := range []string{
		"items.all(a, items.all(b, items.all(c, items.all(d, a + b + c + d >= 0))))",
		"items.filter(a, items.filter(b, items.filter(c, items.filter(d, d > 0) == []) == []) == []) == []",
	} {
		_, err := caveats.EvaluateCaveat(must(caveats.CompileCaveatWithName(env, expression, "slow")), map[string]any{"items": make([]int64, 300)})
		require.ErrorContains(t, err, "longer than the limit of 200ms")
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
