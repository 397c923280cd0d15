//! Excel workbooks (XLSX). A sheet is laid out like a text table, so it is written as one and read as one.

use std::fmt::Write;
use std::fs::File;
use std::io::{BufReader, Read};

use calamine::{DataRef, Reader, Xlsx};

use super::format::{Contents, Format, Request};
use super::text;
use science::error::{Error, Result, suggestion};

/// The most bytes of XML in a workbook, and of text in a sheet.
const MAX_UNPACKED: u64 = 1 << 30;
const SHEET_ROWS: u32 = 1 << 20;
const SHEET_COLUMNS: u32 = 1 << 14;

type Workbook = Xlsx<BufReader<File>>;

pub struct Excel;

impl Format for Excel {
    fn name(&self) -> &'static str {
        "Excel"
    }

    fn recognises(&self, file: &Request) -> bool {
        file.start.starts_with(b"PK\x03\x04")
            && archive(file)
                .is_ok_and(|archive| archive.index_for_name("xl/workbook.xml").is_some())
    }

    fn open(&self, file: &Request) -> Result<Contents> {
        check_size(file)?;
        let mut workbook: Workbook = calamine::open_workbook(file.path).map_err(damaged)?;
        let names = workbook.sheet_names();
        let (name, table) = match file.keys.dataset {
            [] => only_sheet_with_numbers(&mut workbook)?,
            [name] if names.contains(name) => (name.clone(), sheet(&mut workbook, name)?.0),
            [name] => {
                let names: Vec<&str> = names.iter().map(String::as_str).collect();
                let hint = suggestion(name, &names);
                return Err(Error::input(format!("there is no sheet `{name}`; {hint}")));
            }
            _ => return Err(Error::input("`dataset` names one sheet of a workbook")),
        };

        let contents = text::parse(&table, file.keys, Some('\t'));
        let mut contents = contents.map_err(|error| error.within(format!("sheet `{name}`")))?;
        contents
            .remarks
            .extend((names.len() > 1).then(|| format!("from the sheet `{name}`")));
        contents.is_sheet = true;
        // The sheet's name must enter the cache key, since every sheet has the same columns by number.
        contents.format = format!("sheet `{name}`");
        contents.is_revised = true;
        Ok(contents)
    }
}

fn damaged(error: impl std::fmt::Display) -> Error {
    Error::input(format!(
        "the Excel workbook is damaged or cut off ({error})"
    ))
}

fn too_large() -> Error {
    Error::input("the workbook unfolds to more than the limit of 1 GiB; save the sheet as CSV")
}

fn archive(file: &Request) -> Result<zip::ZipArchive<File>> {
    zip::ZipArchive::new(File::open(file.path).map_err(Error::input)?).map_err(damaged)
}

/// The sizes that the archive states are checked first, which is quick, and then that it keeps to them.
fn check_size(file: &Request) -> Result<()> {
    let mut archive = archive(file)?;
    let mut total = 0u64;
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(damaged)?;
        let stated = entry.size();
        total = total.saturating_add(stated);
        if total > MAX_UNPACKED {
            return Err(too_large());
        }

        let found = std::io::copy(&mut entry.take(stated + 1), &mut std::io::sink());
        if found.map_err(damaged)? > stated {
            return Err(damaged("a part is larger than it says"));
        }
    }
    Ok(())
}

fn only_sheet_with_numbers(workbook: &mut Workbook) -> Result<(String, String)> {
    let mut names = Vec::new();
    let mut table = String::new();
    for entry in workbook.sheets_metadata().to_vec() {
        if entry.typ == calamine::SheetType::WorkSheet
            && let (text, true) = sheet(workbook, &entry.name)?
        {
            names.push(entry.name);
            table = text;
        }
    }

    match &names[..] {
        [] => Err(Error::input(
            "no sheet of the workbook holds numbers; name one with `dataset`",
        )),
        [name] => Ok((name.clone(), table)),
        _ => Err(Error::input(format!(
            "several sheets hold numbers ({}); choose one with `dataset`",
            names.join(", ")
        ))),
    }
}

/// A sheet as lines with tabs, from its first column that is used, and whether any cell is a number.
fn sheet(workbook: &mut Workbook, name: &str) -> Result<(String, bool)> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let mut lines: Vec<String> = Vec::new();
    let mut first_column = SHEET_COLUMNS;
    let mut last_column = 0;
    let mut column_reached = 0;
    let mut bytes = 0;
    let mut has_numbers = false;

    while let Some(cell) = reader.next_cell().map_err(damaged)? {
        let (row, column) = cell.get_position();
        let value = cell.get_value();
        if *value == DataRef::Empty {
            continue;
        }
        if row as usize >= lines.len() && row < SHEET_ROWS {
            lines.resize(row as usize + 1, String::new());
            column_reached = 0;
        }
        if row as usize + 1 != lines.len() || !(column_reached..SHEET_COLUMNS).contains(&column) {
            return Err(damaged("its cells are out of order"));
        }

        let line = &mut lines[row as usize];
        let before = line.len();
        line.extend(std::iter::repeat_n(
            '\t',
            (column - column_reached) as usize,
        ));
        write_cell(line, value);
        bytes += (line.len() - before) as u64;
        if bytes > MAX_UNPACKED {
            return Err(too_large());
        }

        column_reached = column;
        first_column = first_column.min(column);
        last_column = last_column.max(column);
        has_numbers |= matches!(value, DataRef::Int(_) | DataRef::Float(_));
    }

    // Empty cells at the end of a row are not stored.
    if lines.len() as u64 * u64::from(last_column) > MAX_UNPACKED {
        return Err(too_large());
    }
    let mut table = String::new();
    for line in lines {
        let lacking = last_column as usize - line.matches('\t').count();
        let padded = line.clone() + &"\t".repeat(if line.is_empty() { 0 } else { lacking });
        table += padded.get(first_column as usize..).unwrap_or_default();
        table.push('\n');
    }
    Ok((table, has_numbers))
}

fn write_cell(line: &mut String, value: &DataRef) {
    let plain = |text: &str| text.replace(['\t', '\n', '\r', '"'], " ");
    // Writing to a string cannot fail.
    let _ = match value {
        DataRef::Int(number) => write!(line, "{number}"),
        DataRef::Float(number) => write!(line, "{number}"),
        DataRef::Bool(truth) => write!(line, "{truth}"),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            write!(line, "{}", plain(text))
        }
        DataRef::SharedString(text) => write!(line, "{}", plain(text)),
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            write!(
                line,
                "{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}"
            )
        }
        DataRef::Error(error) => write!(line, "{error}"),
        DataRef::Empty => Ok(()),
    };
}
