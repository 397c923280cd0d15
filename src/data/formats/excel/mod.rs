//! Excel workbooks (XLSX). A sheet is laid out like a text table, so it is written as one and read as one.

mod sheet;

use std::fs::File;
use std::io::Read;

use calamine::Reader;

use sheet::{MAX_UNPACKED, Sheet, Workbook, damaged, too_large};

use super::array::Array;
use super::format::{Contents, Format, Request};
use super::text;
use science::error::{Error, Result, suggestion};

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
        let (name, sheet) = match file.keys.dataset {
            [] => only_sheet_with_numbers(&mut workbook)?,
            [name] if names.contains(name) => (name.clone(), Sheet::read(&mut workbook, name)?),
            [name] => {
                let names: Vec<&str> = names.iter().map(String::as_str).collect();
                let hint = suggestion(name, &names);
                return Err(Error::input(format!("there is no sheet `{name}`; {hint}")));
            }
            _ => return Err(Error::input("`dataset` names one sheet of a workbook")),
        };

        let contents = text::parse(&sheet.text, file.keys, Some('\t'));
        let mut contents = contents.map_err(|error| error.within(format!("sheet `{name}`")))?;
        contents
            .remarks
            .extend((names.len() > 1).then(|| format!("from the sheet `{name}`")));
        if let Some(row) = sheet.totals {
            contents
                .remarks
                .push(format!("the totals from row {row} on left out"));
            contents.amendments.insert("without totals".into());
        }
        if awaits_calculation(file) {
            refuse_uncalculated(&mut contents, &sheet)?;
        }
        contents.is_sheet = true;
        // The sheet's name must enter the cache key, since every sheet has the same columns by number.
        contents.format = format!("sheet `{name}`");
        contents.is_revised = true;
        Ok(contents)
    }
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

/// Programs that write formulas without their values ask for them to be calculated when the workbook is opened.
fn awaits_calculation(file: &Request) -> bool {
    let mut settings = String::new();
    if let Ok(mut archive) = archive(file) {
        let entry = archive.by_name("xl/workbook.xml");
        entry
            .map(|mut entry| entry.read_to_string(&mut settings))
            .ok();
    }
    settings.contains("fullCalcOnLoad=\"1\"") || settings.contains("fullCalcOnLoad=\"true\"")
}

fn refuse_uncalculated(contents: &mut Contents, sheet: &Sheet) -> Result<()> {
    for (&column, &last_row) in &sheet.blank_formulas {
        let reason = format!(
            "holds formulas that were never calculated, as in row {last_row}; open the workbook in a spreadsheet, and save it"
        );
        let Some(lines) = &contents.lines else {
            return Err(Error::input(format!("column {} {reason}", column + 1)));
        };
        let shape = [lines.len() as u64];
        if lines.binary_search(&last_row).is_ok() {
            let name = contents
                .arrays
                .get(column)
                .and_then(|array| array.name.clone());
            let unreadable = Array::unreadable(name, &shape, &reason);
            match contents.arrays.get_mut(column) {
                Some(array) => *array = unreadable,
                None => contents.arrays.push(unreadable),
            }
        }
    }
    Ok(())
}

fn only_sheet_with_numbers(workbook: &mut Workbook) -> Result<(String, Sheet)> {
    let mut names = Vec::new();
    let mut table = Sheet::default();
    for entry in workbook.sheets_metadata().to_vec() {
        if entry.typ == calamine::SheetType::WorkSheet
            && let sheet @ Sheet {
                has_numbers: true, ..
            } = Sheet::read(workbook, &entry.name)?
        {
            names.push(entry.name);
            table = sheet;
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
