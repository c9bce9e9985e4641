package caveat

import (
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/authzed/spicedb/pkg/caveats/types"
	"github.com/remit-authz/remit/internal/text/brief"
)

const (
	// maxText is the longest text that may stand for a number, a time or an address.
	maxText = 4096
	// maxExponent is a little more than the binary exponent of any float64.
	maxExponent = 1100
	// maxLoopTime is how long SpiceDB may run the loops of one caveat.
	maxLoopTime = 5 * time.Second
)

// Types are SpiceDB's parameter types, with a bound on what a value or a loop can cost. Within
// maxText and maxLoopTime, they accept the same values and give the same answers.
var Types = bounded(loopLimit(maxLoopTime))

// SpiceDB's dispatcher and its validation of files use the default types, whatever a server is
// configured with. Replacing those is the only way to reach every place that converts a value.
func init() { types.Default = Types }

func bounded(loops loopLimit) *types.StandardTypeSet {
	set := types.MustNewStandardTypeSet()
	for _, t := range []*types.VariableType{
		&set.BooleanType, &set.IntType, &set.UIntType, &set.DoubleType, &set.DurationType, &set.TimestampType, &set.IPAddressType,
	} {
		plain := *t
		*t = types.MustRegisterBasicType(set.TypeSet, plain.String(), plain.CelType(), func(value any) (any, error) {
			if err := checkText(plain.String(), value); err != nil {
				return nil, err
			}
			converted, err := plain.ConvertValue(value)
			if err != nil {
				return nil, errors.New(brief.Message(errors.Unwrap(err).Error())) // the caller adds the type's name again
			}
			return converted, nil
		})
	}
	loops.register(set.TypeSet)
	set.Freeze()
	return set
}

// checkText refuses text that SpiceDB would take long to refuse. For its error, SpiceDB writes a
// number out in decimal, and for "1e-9999999" that takes hours.
func checkText(typeName string, value any) error {
	text, _ := value.(string)
	if len(text) > maxText {
		return fmt.Errorf("the value has %d bytes, and the limit is %d", len(text), maxText)
	}
	if text == "" || typeName != "int" && typeName != "uint" {
		return nil
	}
	number, _, err := big.ParseFloat(text, 10, 64, 0)
	if err != nil {
		return nil //nolint:nilerr // SpiceDB refuses it cheaply
	}
	if exponent := number.MantExp(nil); exponent < -maxExponent || exponent > maxExponent && typeName == "uint" && number.Signbit() {
		return fmt.Errorf("a %s value is required, but found numeric value `%s`", typeName, brief.Value(text))
	}
	return nil
}
