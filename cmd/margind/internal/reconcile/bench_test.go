package reconcile

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
)

func liveMegabytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc) / 1e6
}

// BenchmarkTwoMillionRows reconciles a book with its own sheet, and weighs the sheet against the book.
func BenchmarkTwoMillionRows(b *testing.B) {
	const accounts, positionsEach = 100_000, 20
	check := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	book := bookOf(b)
	for n := range accounts * positionsEach {
		book.Apply(&events.PositionSet{
			Header: events.Header{ID: events.ID(fmt.Sprint(n)), Time: noon}, Account: events.AccountID(fmt.Sprint("A", n/positionsEach)),
			Market: "cash", Product: []events.ProductCode{"KÖRTE", "=TWO"}[n%2], SettlementDate: monday + events.Date(n%positionsEach),
			Quantity: events.Quantity(1 + n%500), Price: decimal.New(int64(100+n%97), -2),
		})
	}
	file, err := os.Create(filepath.Join(b.TempDir(), "positions.csv"))
	check(err)
	defer file.Close()
	rows, err := Write(file, Positions(book, ""), false)
	check(err)
	bookSize := liveMegabytes()

	var sheet *Sheet
	for b.Loop() {
		_, err := file.Seek(0, 0)
		check(err)
		sheet = NewSheet(book)
		for record, err := range eventfile.Read(file, "positions.csv", eventfile.Options{Balances: true}) {
			check(err)
			check(sheet.Add(record))
		}
		for found := range sheet.Breaks(both) {
			b.Fatalf("%+v", found)
		}
	}
	b.ReportMetric(float64(rows), "rows")
	b.ReportMetric(bookSize, "book-MB")
	b.ReportMetric(liveMegabytes()-bookSize, "sheet-MB")
	runtime.KeepAlive(sheet)
}
