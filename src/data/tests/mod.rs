//! Files as people save them read as the clean file does, or are refused with the cause.

mod clocks;
mod forms;
mod fuzz;
mod layouts;

use super::*;
use science::error::Result;

fn open(bytes: impl AsRef<[u8]>) -> Result<(Record, Vec<Vec<f64>>)> {
    open_with(bytes, &Selection::default(), None)
}

fn refusal(bytes: impl AsRef<[u8]>) -> String {
    let description = open(bytes).map(|(record, _)| record.description());
    description.expect_err("the file was read").to_string()
}

fn open_with(
    bytes: impl AsRef<[u8]>,
    selection: &Selection,
    embedding: Option<Embedding>,
) -> Result<(Record, Vec<Vec<f64>>)> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("data"), bytes).unwrap();
    let record = Record::open(&folder.path().join("data"), selection, embedding)?;
    let columns = record.read(0..record.rows)?.columns;
    Ok((record, columns))
}

fn columns() -> Vec<Vec<f64>> {
    [3, 7]
        .map(|stride| {
            (0..30)
                .map(|row| f64::from(row * stride % 11) / 4.0 - 1.125)
                .collect()
        })
        .into()
}

/// The 30 rows of [`columns`], each through `line`.
fn body(line: impl Fn(usize, f64, f64) -> String) -> String {
    (0..30)
        .map(|row| line(row, columns()[0][row], columns()[1][row]) + "\n")
        .collect()
}

#[test]
fn text_as_people_save_it_reads_as_the_clean_file() {
    let plain = body(|_, x, y| format!("{x},{y}"));
    let spaced = body(|_, x, y| format!("  {x:8}   {y}"));
    let named = [
        format!("x,y\n{plain}"),
        format!(
            "\u{feff}\"x\",\"y\"\r\n{}",
            plain.trim_end().replace('\n', "\r\n")
        ),
        format!("x\ty\n{}", plain.replace(',', "\t")),
        format!("x;y\n{}", plain.replace(',', ";").replace('.', ",")),
        format!("x y\n{}", spaced.replace('.', ",")),
        format!("# run 3\n# x y\n{spaced}"),
        format!("% x, y\n\n{plain}\n% end\n"),
        format!("Results of run 3\nx,y\n\n{plain}"),
        format!("x,note,y\n{}", body(|_, x, y| format!("{x},checked,{y}"))),
        format!("Run 3\nx y\n{spaced}"),
        format!("x,y,\n{}", body(|_, x, y| format!("{x},{y},"))),
        format!(",x,y\n{}", body(|row, x, y| format!("{row},{x},{y}"))),
        format!(
            "Zeit,x,y\n{}",
            body(|row, x, y| format!("{},{x},{y}", row as f64 / 8.0))
        ),
        format!(
            "step t x y\n{}",
            body(|row, x, y| format!("{row} {} {x} {y}", 2 * row))
        ),
    ];

    let unnamed = [
        plain.clone(),
        spaced.clone(),
        format!("0,1\n{plain}"),
        body(|_, x, y| {
            format!("{x:E} {y:E}")
                .replace('E', "D+0")
                .replace("+0-", "-0")
        }),
        body(|row, x, y| format!("{} {x} {y}", row as f64 / 8.0)),
    ];

    for (texts, names) in [(&named[..], ["x", "y"]), (&unnamed[..], ["x1", "x2"])] {
        for text in texts {
            let (record, found) = open(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
            assert_eq!(
                (record.variables.names().to_vec(), found),
                (names.map(String::from).into(), columns()),
                "{text}"
            );
        }
    }

    let utf16: Vec<u8> = format!("\u{feff}x,y\n{plain}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    assert_eq!(open(utf16).unwrap().1, columns());
    assert_eq!(
        open([b"# \xb0C\n\xe9,y\n", plain.as_bytes()].concat())
            .unwrap()
            .0
            .variables
            .names(),
        ["é", "y"]
    );
}

#[test]
fn what_is_left_out_is_said() {
    let description = open(format!(
        "title\n,t,x,y\n{}",
        body(|row, x, y| format!("{row},{},{x},{y}", row * row))
    ))
    .unwrap()
    .0
    .description();
    for part in [
        "time from column `t`, with uneven steps",
        "column 1 left out as an index",
        "1 line(s) above the data skipped",
    ] {
        assert!(description.contains(part), "{description}");
    }
}

#[test]
fn bad_text_is_refused_with_its_place() {
    let plain = body(|_, x, y| format!("{x},{y}"));
    for (text, expected) in [
        (
            format!("x,y\n{plain}1,nan\n"),
            "row 32, column 2: `nan` is not a finite number",
        ),
        (
            format!("x,y\n{plain},2\n"),
            "row 32, column 1: the cell is empty",
        ),
        (
            format!("{plain}1\n"),
            "row 31, column 2: this row has 1 fields",
        ),
        (format!("{plain}1,2,3\n"), "row 31, column 3"),
        (format!("1.5,oops\n{plain}"), "row 1, column 2"),
        (format!("x,y\n1.5,\n{plain}"), "row 2, column 2"),
        (
            format!("x y\n1.5\n{}", plain.replace(',', " ")),
            "row 2, column 2",
        ),
        (
            format!("{}1,234;5\n", plain.replace(',', ";")),
            "mixes decimal points and decimal commas",
        ),
        ("1,5\n2,25\n1,75\n".into(), "may be one number or two"),
        (
            "t,x\n1,0.5\n2,0.1\n2,0.3\n".into(),
            "row 4, column `t`: the time goes from 2 to 2",
        ),
        (format!("{plain}#DIV/0!,2\n"), "row 31, column 1"),
        (
            format!("x,y,z\n{}", plain.replace('\n', ",\n")),
            "row 2, column 3: the cell is empty",
        ),
        (String::new(), "no numbers"),
    ] {
        let message = open(&text)
            .err()
            .unwrap_or_else(|| panic!("accepted: {text}"))
            .to_string();
        assert!(message.contains(expected), "{message}");
    }
}

fn npy(shape: &str, values: &[f64]) -> Vec<u8> {
    let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}, }}\n");
    let data: Vec<u8> = values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect();
    [
        b"\x93NUMPY\x01\x00",
        &(header.len() as u16).to_le_bytes()[..],
        header.as_bytes(),
        &data,
    ]
    .concat()
}

#[test]
fn claims_beyond_the_file_or_the_limit_are_refused_without_allocating_them() {
    let message = |bytes: Vec<u8>| open(bytes).err().unwrap().to_string();
    assert!(message(npy("(1000000000000, 3)", &[1.0; 7])).contains("cut off at row 3, column 2"));
    assert!(message(b"\x93NUMPY\x02\x00\xff\xff\xff\xff".into()).contains("the limit is"));
    let mut packed = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packed, &[14, 0, 0, 0, 0, 0, 0, 0xf0]).unwrap();
    let packed = packed.finish().unwrap();
    let header = format!("{:126}IM", "MATLAB 5.0 MAT-file");

    assert!(
        message(
            [
                header.as_bytes(),
                &[15, 0, 0, 0, packed.len() as u8, 0, 0, 0],
                &packed
            ]
            .concat()
        )
        .contains("limit of 2 GiB")
    );
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    std::io::Write::write_all(&mut packed, bytes).unwrap();
    packed.finish().unwrap()
}

#[test]
fn a_gzip_file_that_unfolds_past_the_limit_is_refused() {
    assert!(refusal(gzip(&vec![b'1'; 1 << 22]).repeat(513)).contains("limit of 2 GiB"));
    assert!(refusal(gzip(&gzip(b"1 2\n"))).contains("compressed twice"));
    assert!(
        refusal(&gzip(body(|_, x, y| format!("{x},{y}")).as_bytes())[..60]).contains("cut off")
    );
}

#[test]
fn a_format_that_is_not_read_is_named() {
    for (start, name) in [
        (
            &b"version https://git-lfs.github.com/spec/v1\nsize 12\n"[..],
            "git lfs pull",
        ),
        (b"ARROW1\0\0", "Feather"),
        (
            b"1 9 4 2 2 2 3 3 8 1 2 36\n 0.0E+00 1.5E+00 2.5E+00\n",
            "AUTO",
        ),
        (b"\x80\x04\x95\0", "pickle"),
        (b"{\"x\": [1, 2,\n3, 4]}", "JSON"),
        (
            b"\0\0\0\0\x01\0\0\0\x01\0\0\0\0\0\0\0\x02\0\0\0x\0\0\0\0\0\0\0\0\0",
            "version 4",
        ),
    ] {
        assert!(refusal(start).contains(name), "{name}");
    }
}

#[test]
fn a_field_is_read_along_its_first_or_last_axis_in_either_order() {
    // The element at (a, b, c) of the shape (5, 2, 3) is 100 a + 10 b + c.
    let value = |a: usize, b: usize, c: usize| (100 * a + 10 * b + c) as f64;
    let c_order: Vec<f64> = (0..30).map(|n| value(n / 6, n / 3 % 2, n % 3)).collect();
    let fortran: Vec<f64> = (0..30).map(|n| value(n % 5, n / 5 % 2, n / 10)).collect();
    let mut in_fortran = npy("(5, 2, 3)", &fortran);
    let flag = in_fortran
        .windows(5)
        .position(|word| word == b"False")
        .unwrap();
    in_fortran[flag..flag + 5].copy_from_slice(b"True ");

    for bytes in [npy("(5, 2, 3)", &c_order), in_fortran] {
        let along = |axis| {
            open_with(
                &bytes,
                &Selection {
                    samples: Some(axis),
                    ..Selection::default()
                },
                None,
            )
            .unwrap()
            .1
        };
        let first: Vec<Vec<f64>> = (0..6)
            .map(|place| (0..5).map(|a| value(a, place / 3, place % 3)).collect())
            .collect();
        let last: Vec<Vec<f64>> = (0..10)
            .map(|place| (0..3).map(|c| value(place / 2, place % 2, c)).collect())
            .collect();
        assert_eq!(along(Axis::Rows), first);
        assert_eq!(along(Axis::Columns), last);
    }
}
