use super::*;

const MEMORY: usize = 4 << 20;

fn id_and_rank() -> Vec<Column> {
    vec![Column::new("id", ColumnKind::Text), Column::new("rank", ColumnKind::Float)]
}

fn written(format: Format, verbatim: bool, columns: Vec<Column>, rows: &[Vec<Cell<'_>>]) -> (String, u64) {
    let mut writer = RowWriter::new(Vec::new(), format, columns, verbatim, MEMORY).unwrap();
    rows.iter().try_for_each(|row| writer.write(row)).unwrap();
    let (bytes, guarded) = writer.finish().unwrap();
    (String::from_utf8(bytes).unwrap(), guarded)
}

/// How `id` is written as a row of its own, and whether it was guarded.
fn field(format: Format, verbatim: bool, id: &str) -> (String, bool) {
    let columns = vec![Column::new("id", ColumnKind::Text)];
    let (text, guarded) = written(format, verbatim, columns, &[vec![Cell::Id(Id::parse(id).unwrap())]]);
    (text["id\n".len()..text.len() - 1].into(), guarded == 1)
}

#[test]
fn extensions_name_formats_in_any_case() {
    let formats =
        ["a.CSV", "a.b.ndjson", "a.Pq", "a.txt", "csv"].map(|name| Format::of_extension(name.as_ref()));
    assert_eq!(formats, [Some(Format::Csv), Some(Format::Jsonl), Some(Format::Parquet), None, None]);
}

#[test]
fn fields_are_quoted_only_where_a_reader_needs_it() {
    for (id, tsv, csv) in [
        ("<script> #1", "<script> #1", "<script> #1"),
        ("a,b", "a,b", "\"a,b\""),
        ("5\" disk", "5\" disk", "\"5\"\" disk\""),
        ("\"a\"", "\"\"\"a\"\"\"", "\"\"\"a\"\"\""),
    ] {
        assert_eq!([Format::Tsv, Format::Csv].map(|format| field(format, false, id).0), [tsv, csv]);
    }
    for id in ["#a", " a", "a ", "a\tb", "a\nb", "a\rb"] {
        for format in [Format::Tsv, Format::Csv] {
            assert_eq!(field(format, false, id).0, format!("\"{id}\""));
        }
    }
}

#[test]
fn csv_guards_formulas_reversibly() {
    for id in ["=1+1", "+1", "-1", "@a", "'=1", "''-1"] {
        assert_eq!(field(Format::Csv, false, id), (format!("'{id}"), true));
        assert_eq!(field(Format::Csv, true, id), (id.into(), false));
        assert_eq!(field(Format::Tsv, false, id), (id.into(), false));
    }
    assert_eq!(field(Format::Csv, false, "\t=a,b"), ("\"'\t=a,b\"".into(), true));
    for id in ["'tis", "a=1", "a\x1b[2J"] {
        assert_eq!(field(Format::Csv, false, id), (id.into(), false));
    }
    let columns = vec![Column::new("=x", ColumnKind::Float)];
    assert_eq!(written(Format::Csv, false, columns, &[vec![Cell::Float(-0.5)]]), ("'=x\n-0.5\n".into(), 1));
}

#[test]
fn floats_read_back_exactly() {
    for rank in [0.1 + 0.2, 1.0 / 3.0, 5e-324, 0.0, f64::MAX] {
        let rows = [vec![Cell::Text("a"), Cell::Float(rank)]];
        let tsv = written(Format::Tsv, false, id_and_rank(), &rows).0;
        assert_eq!(tsv.strip_prefix("id\trank\na\t").unwrap().trim_end().parse(), Ok(rank));
        let json = written(Format::Jsonl, false, id_and_rank(), &rows).0;
        assert_eq!(serde_json::from_str::<serde_json::Value>(&json).unwrap()["rank"], rank);
    }
}

#[test]
fn json_ids_are_strings() {
    let rows = [Id::Number(7), Id::Text("\"\x1b")].map(|id| vec![Cell::Id(id), Cell::Float(0.5)]);
    let expected = "{\"id\":\"7\",\"rank\":0.5}\n{\"id\":\"\\\"\\u001b\",\"rank\":0.5}\n";
    assert_eq!(written(Format::Jsonl, false, id_and_rank(), &rows).0, expected);
}

#[test]
fn repeated_names_get_a_free_suffix() {
    let columns = ["rank", "rank", "rank_2", "rank"].map(|name| Column::new(name, ColumnKind::Text));
    assert_eq!(written(Format::Csv, false, columns.into(), &[]).0, "rank,rank_3,rank_2,rank_4\n");
}

#[test]
fn the_table_lines_up_and_holds_only_text() {
    let mut columns = id_and_rank();
    columns.extend([Column::new("in", ColumnKind::Count), Column::new("name", ColumnKind::Text)]);
    let row = |id, rank, links, name| {
        vec![Cell::Id(Id::Text(id)), Cell::Float(rank), Cell::Count(links), Cell::Text(name)]
    };
    let rows =
        [row("東京", 0.5, 12345, "=1+1"), row("<script>", 0.25, 7, ""), row("a\x1b", 0.125, 0, "b\nc")];
    let expected = [
        "id            rank      in  name\n",
        "東京      0.500000  12,345  =1+1\n",
        "<script>  0.250000       7\n",
        "a\\u{1b}   0.125000       0  b\\nc\n",
    ];
    assert_eq!(written(Format::Table, false, columns, &rows).0, expected.concat());
}

#[test]
fn the_table_cuts_attributes_but_not_ids() {
    let long = "x".repeat(500);
    assert_eq!(field(Format::Table, false, &long).0, long);
    let table =
        written(Format::Table, false, vec![Column::new("a", ColumnKind::Text)], &[vec![Cell::Text(&long)]]);
    assert_eq!(table.0, format!("a\n{}…\n", &long[..47]));
}

#[test]
fn a_long_table_keeps_the_digits_of_rows_past_its_sample() {
    let mut rows = vec![vec![Cell::Text("a"), Cell::Float(0.5)]; 2000];
    rows.push(vec![Cell::Text("b"), Cell::Float(1e-12)]);
    let table = written(Format::Table, false, id_and_rank(), &rows).0;
    assert_eq!(table.lines().count(), 2002);
    assert!(table.ends_with("a   5.00000e-01\nb   1.00000e-12\n"));
}

#[test]
fn a_row_of_the_wrong_shape_is_refused() {
    let mut writer = RowWriter::new(Vec::new(), Format::Table, id_and_rank(), false, MEMORY).unwrap();
    assert_eq!(writer.write(&[Cell::Text("a")]).unwrap_err().kind(), io::ErrorKind::InvalidInput);
}

struct Failing(io::ErrorKind);

impl Write for Failing {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        Err(self.0.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_failed_write_keeps_its_kind() {
    let parquet = cfg!(feature = "parquet").then_some(Format::Parquet);
    for format in [Format::Tsv, Format::Csv, Format::Jsonl, Format::Table].into_iter().chain(parquet) {
        // One row fails in the last flush, and many fail on the way.
        for (rows, kind) in [(1, io::ErrorKind::StorageFull), (200_000, io::ErrorKind::BrokenPipe)] {
            let mut writer = RowWriter::new(Failing(kind), format, id_and_rank(), false, MEMORY).unwrap();
            let row = |number| [Cell::Id(Id::Number(number)), Cell::Float((number as f64).sqrt())];
            let result = (0..rows).try_for_each(|number| writer.write(&row(number)));
            assert_eq!(
                result.and_then(|()| writer.finish().map(drop)).unwrap_err().kind(),
                kind,
                "{format:?}"
            );
        }
    }
}

#[test]
#[cfg(not(feature = "parquet"))]
fn parquet_is_refused_without_its_feature() {
    let writer = RowWriter::new(Vec::new(), Format::Parquet, id_and_rank(), false, MEMORY);
    assert_eq!(writer.err().map(|error| error.kind()), Some(io::ErrorKind::Unsupported));
}

#[test]
fn a_table_fits_its_terminal_by_shortening_ids_in_the_middle() {
    let mut writer =
        RowWriter::new(Vec::new(), Format::Table, id_and_rank(), false, MEMORY).unwrap().within(Some(31));
    for (id, rank) in [
        ("https://example.org/a/long/way/down.html", 0.5),
        ("東京東京東京東京東京東京", 0.25),
        ("short", 0.125),
    ] {
        writer.write(&[Cell::Id(Id::Text(id)), Cell::Float(rank)]).unwrap();
    }
    let expected = [
        "id                         rank",
        "example.…ay/down.html  0.500000",
        "東京東京…東京東京東京  0.250000",
        "short                  0.125000",
    ];
    assert_eq!(String::from_utf8(writer.finish().unwrap().0).unwrap().lines().collect::<Vec<_>>(), expected);
}
