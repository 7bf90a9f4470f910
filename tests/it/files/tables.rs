//! Dense text, CSV, TSV, GloVe and word2vec.

use permidx::Kind::{Bits, Dense};
use permidx::Object;

use super::{file, savings};
use crate::support::vectors;

const ROWS: [[f32; 3]; 3] = [[0.5, -1.25, 1234.5], [2.0, 0.125, 3.75], [-7.5, 8.0, 0.001]];
const PLAIN: &str = "0.5 -1.25 1234.5\n2 0.125 3.75\n-7.5 8 0.001\n";

/// [`PLAIN`] under a header, with a cell before each row.
fn headed(header: &str, firsts: [&str; 3], between: &str) -> String {
    let rows = PLAIN.lines().zip(firsts);
    let rows = rows.map(|(row, first)| format!("{first}{between}{}\n", row.replace(' ', between)));
    header.to_owned() + &rows.collect::<String>()
}

#[test]
fn layouts_and_encodings_read_as_the_clean_file() {
    let commas = PLAIN.replace(' ', ",");
    let european = PLAIN.replace(' ', ";").replace('.', ",");
    for text in [
        PLAIN.to_owned(),
        PLAIN.replace(' ', "\t"),
        PLAIN.replace(' ', "   "),
        PLAIN.replace(' ', ", "),
        PLAIN.replace(' ', "|"),
        PLAIN.replace('.', ","),
        PLAIN.replace('-', "\u{2212}"),
        PLAIN.replace('\n', "\n\n# a remark\n"),
        PLAIN.lines().map(|row| format!("label:-1 {row}\n")).collect(),
        commas.lines().map(|row| format!("label:1 {row}\n")).collect(),
        format!("```csv\n{commas}```\n"),
        format!("Größen of 2024\n\n{PLAIN}"),
        format!("Measurements\nwidth,height,mass\n{commas},,\n"),
        format!("sep=;\nBreite;Höhe;Masse\n{}", european.replace("1234", "1.234")),
        commas.replace("1234.5", "\"1,234.5\""),
        commas.replace('\n', ",\n"),
        commas,
        european,
    ] {
        for bytes in savings(&text) {
            file("a.txt", Dense, &bytes).holds(&[], &ROWS);
            file("a.csv", Dense, &bytes).holds(&[], &ROWS);
        }
    }
    file("a.tsv", Dense, PLAIN.replace(' ', "\t")).holds(&[], &ROWS);
    file("a.txt", Dense, PLAIN.replacen('\n', "\r", 2)).holds(&[], &ROWS);
}

#[test]
fn windows_1252_needs_naming_only_where_it_matters() {
    file("a.csv", Dense, b"L\xe4nge;H\xf6he\n0,5;2\n").holds(&[], &[[0.5, 2.0]]);
    let named = file("a.csv", Dense, b"id,x\ncaf\xe9 \x80,0.5\n");
    named.fails(&["line 2", "--encoding windows-1252"]);
    named.with(|o| o.encoding("windows-1252")).holds(&["café €"], &[[0.5]]);
}

#[test]
fn a_first_column_of_words_is_ids() {
    for ids in [["the", "café", "1990"], [",", "\"", "#"], ["%", "a", "b"], ["nan", "of", "to"]] {
        for header in ["", "3 3\n"] {
            for bytes in savings(&headed(header, ids, " ")) {
                file("a.txt", Dense, bytes).holds(&ids, &ROWS);
            }
        }
    }
    let ids = ["a", "b", ". . ."];
    file("a.txt", Dense, headed("", ids, " ")).holds(&ids, &ROWS);
    let quoted = headed("", ["\"a, \"\"b\"\"\"", "\"c\nd\"", "e f"], ",");
    file("a.csv", Dense, quoted).holds(&["a, \"b\"", "c\nd", "e f"], &ROWS);
    file("a.vec", Dense, headed("4 3\n", ["a", "b", "c"], " ")).fails(&["3 rows", "promises 4"]);
}

#[test]
fn ids_may_look_like_numbers_or_comments() {
    let ids = ["room 12", "21 m, 9 m, 6 m, no 57", "room 7"];
    file("a.tsv", Dense, headed("", ids, "\t")).holds(&ids, &ROWS);
    file("a.txt", Dense, headed("", ids, "\t")).holds(&ids, &ROWS);
    for ids in [["#ff0000", "#00ff00", "#123456"], ["a", "#b", "c"]] {
        file("a.csv", Dense, headed("id,r,g,b\n", ids, ",")).holds(&ids, &ROWS);
        let quoted = headed("# it's 5\"\n", ids, ",").replace("0.125", "\"0.125\"");
        file("a.csv", Dense, quoted).holds(&ids, &ROWS);
    }
}

#[test]
fn row_numbers_and_id_columns_are_never_features() {
    for header in [
        ",a,b,c\n",
        ",0,1,2\n",
        "\"\",\"a\",\"b\",\"c\"\n",
        "id,a,b,c\n",
        "ID,0,1,2\n",
        ",a,b,c\n-,m,m,kg\n",
        "id,vector\n",
    ] {
        let ids = ["70", "5", "12"];
        file("a.csv", Dense, headed(header, ids, ",")).holds(&ids, &ROWS);
    }
    for header in ["", "a,b,c\n"] {
        let ids = ["1", "2", "3"];
        file("a.csv", Dense, headed(header, ids, ",")).holds(&ids, &ROWS);
    }
    file("a.csv", Dense, ",x,id\n0,0.5,a\n1,2,b\n").holds(&["a", "b"], &[[0.5], [2.0]]);
}

#[test]
fn columns_are_chosen_by_option() {
    let table = || file("a.csv", Dense, "x,y,sku,kind\n1,2,77,a\n3,4,78,b\n");
    table().fails(&["line 2", "column 4 (\"kind\")", "--ignore-column 4"]);
    let chosen = table().with(|o| o.id_column("sku").ignore_column("4"));
    chosen.holds(&["77", "78"], &[[1.0, 2.0], [3.0, 4.0]]);
    table().with(|o| o.id_column("name")).fails(&["no column \"name\"", "\"sku\""]);
    let lists = "id,title,embedding\n7,A b,\"[0.5, 2]\"\n9,C,\"[1, 3]\"\n";
    file("a.csv", Dense, lists).holds(&["7", "9"], &[[0.5, 2.0], [1.0, 3.0]]);
    file("a.txt", Dense, "9 9 9\n1:2\n")
        .with(|o| o.skip_lines(1).delimiter(':'))
        .holds(&[], &[[1.0, 2.0]]);
}

#[test]
fn two_readings_are_an_error_that_names_the_flag() {
    let thousands = || file("a.tsv", Dense, "1,234\t5\n2,500\t6\n");
    thousands().fails(&["line 1", "1,234", "--decimal-comma"]);
    thousands().with(|o| o.decimal_comma(true)).holds(&[], &[[1.234, 5.0], [2.5, 6.0]]);
    thousands().with(|o| o.decimal_comma(false)).holds(&[], &[[1234.0, 5.0], [2500.0, 6.0]]);

    let numbered = || file("a.csv", Dense, "0,1\n0.5,2\n");
    numbered().fails(&["line 1", "--header"]);
    numbered().with(|o| o.header(true)).holds(&[], &[[0.5, 2.0]]);
    numbered().with(|o| o.header(false)).holds(&[], &[[0.0, 1.0], [0.5, 2.0]]);

    file("a.csv", Dense, "0,1,2\n94,102,151\n").fails(&["line 1", "--header"]);

    let counting: String = (0..9).map(|row| format!("{row},7\n")).collect();
    file("a.csv", Dense, counting).fails(&["counts up", "--id-column"]);
}

#[test]
fn a_flawed_row_is_named_and_never_dropped() {
    for (row, cause) in [
        ("1,2", "2 cells"),
        ("1,2,3,4", "4 cells"),
        ("1,,3", "column 2 has no value"),
        ("1,x,3", "\"x\" in column 2"),
        ("1.2.3,2,3", "\"1.2.3\" in column 1"),
        ("#N/A,2,3", "column 1 has no value"),
        ("#DIV/0!,2,3", "\"#DIV/0!\" in column 1"),
        ("1,\"2,3", "quote"),
    ] {
        // Put the bad row inside the layout sample, and then beyond it.
        for before in [3, 300] {
            let text = format!("{}{row}\n5,6,7\n", "0.5,2,3\n".repeat(before));
            file("a.csv", Dense, text).fails(&[&format!("line {}", before + 1), cause]);
        }
    }
    file("a.tsv", Dense, "1\tabout 2\n3\t4\n").fails(&["line 1", "\"about 2\""]);
    file("a.csv", Dense, "a\0,1\n").fails(&["zero bytes"]);
    file("a.txt", Dense, "apple\npear\n").fails(&["leven"]);
}

#[test]
fn bits_as_words_or_cells() {
    let rows = [0b0110_0000, 0b1000_0000].map(|byte| Object::bits(vec![byte], 4));
    for text in ["0110\n1000\n", "0 1 1 0\n1 0 0 0\n", "false,true,true,false\nTrue,0,0,0\n"] {
        file("a.txt", Bits, text).holds(&[], &rows);
    }
    file("a.txt", Bits, "0 1 1\n0 2 1\n").fails(&["line 2", "0 or 1"]);
}

#[test]
fn numbers_are_rounded_as_the_standard_library_rounds_them() {
    let mut words: Vec<String> = ["16777217", "8388608.5", "0.00000000000000000000000001", "-0"]
        .into_iter()
        .chain(["1.", ".5", "+2", "1e-50", "1E3", "123456789012345678901234567890.5"])
        .chain(["1.00000005960464478", "1.0000000596046447", "0.500000029802322388"])
        .map(String::from)
        .collect();
    for (at, value) in vectors(1, 100_000, 1).remove(0).into_iter().enumerate() {
        let value = f64::from(value) * [1.0, -1.0, 977.0, -1e7][at % 4] / 3.0;
        words.push(format!("{value:.digits$}", digits = at % 19));
    }
    let values: Vec<f32> = words.iter().map(|word| word.parse().unwrap()).collect();
    let rows: Vec<_> = values.iter().map(|&value| [value, value]).collect();
    let text: String = words.iter().map(|word| format!("{word} {word}\n")).collect();
    file("a.txt", Dense, text).holds(&[], &rows);
}
