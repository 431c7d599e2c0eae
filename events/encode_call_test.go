package events

import (
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/shopspring/decimal"
)

// fill gives every field a random value, or at times its zero value, so that a field added to Call is tested too.
func fill(r *rand.Rand, v reflect.Value) {
	texts := []string{"A-1", "S&P <500>", `"quoted" \`, "RÁBA\u2028", "line\nbreak\x7f", "\xff"}
	switch {
	case r.IntN(8) == 0:
	case v.Type() == reflect.TypeFor[decimal.Decimal]():
		d := decimal.New((r.Int64()-r.Int64())>>r.IntN(64), 2-r.Int32N(24))
		v.Set(reflect.ValueOf(d.Mul(decimal.New([]int64{1, 1, 1000}[r.IntN(3)], 0))))
	case v.Type() == reflect.TypeFor[time.Time]():
		v.Set(reflect.ValueOf(time.Unix(r.Int64N(4e9), r.Int64N(2)*r.Int64N(1e9)).UTC()))
	case v.Kind() == reflect.Struct:
		for _, field := range v.Fields() {
			fill(r, field)
		}
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(r, v.Elem())
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), r.IntN(4), 3))
		for i := range v.Len() {
			fill(r, v.Index(i))
		}
	case v.Kind() == reflect.String:
		v.SetString(texts[r.IntN(len(texts))])
	default:
		v.SetInt(r.Int64N(100_000))
	}
}

func TestCallsAreWrittenAsTheLibraryWritesThem(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		var c Call
		fill(r, reflect.ValueOf(&c).Elem())
		got, err := EncodeOutput(&c)
		if want, _ := marshal(&c); err != nil || string(got) != string(want) {
			t.Fatalf("got  %s\nwant %s\n%v", got, want, err)
		}
	}
}
