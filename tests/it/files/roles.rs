//! The role that each column of a table gets, and how the summary reports it.

use permidx::Kind::{Bits, Dense, Set, Signature, Sparse, Text};
use permidx::Object;
use permidx::input::Format;

use super::{bin, file, integers, npy, npz, savings, sets, sparse};

const ROWS: [[f32; 2]; 2] = [[0.75, 1.5], [0.125, 3.25]];

#[test]
fn the_summary_names_ids_features_and_what_is_left_out() {
    let table = file("a.csv", Dense, "user_id,x,y,label\n31,0.75,1.5,0\n17,0.125,3.25,7\n");
    table.tells(&["3 features, \"x\" to \"label\"", "warning: a.csv: column 4 (\"label\")"]);
    assert_eq!(
        table.with(|o| o.ignore_column("label")).told(),
        "read a.csv: 2 rows; ids from \"user_id\"; 2 features, \"x\" to \"y\"; ignored \"label\""
    );
    assert_eq!(
        file("a.bin", Dense, bin(1, 2, &[3, 4])).told(),
        "read a.bin: 1 row of 2 dimensions; no ids"
    );
}

#[test]
fn an_empty_cell_alone_makes_no_header_of_strings() {
    file("a.csv", Text, ",apple\nb,pear\nc,fig\n").fails(&["line 1", "--header"]);
    file("a.csv", Text, ",fruit\n0,pear\n1,fig\n").holds(&["0", "1"], &["pear", "fig"]);
    file("a.csv", Text, ",text\nb,pear\nc,fig\n").holds(&["b", "c"], &["pear", "fig"]);
}

#[test]
fn ids_are_known_by_their_name_or_their_place() {
    for text in [
        "user_id,x,y\n31,0.75,1.5\n17,0.125,3.25\n",
        "x,y,docID\n0.75,1.5,31\n0.125,3.25,17\n",
        ",Item Id,x,y\n0,31,0.75,1.5\n1,17,0.125,3.25\n",
        ",index,x,y\n31,10,0.75,1.5\n17,20,0.125,3.25\n",
        "id,x,y\n31.0,0.75,1.5\n17.0,0.125,3.25\n",
        "doc,0,1\n31,0.75,1.5\n17,0.125,3.25\n",
        "doc_id,embedding\n31,\"[0.75, 1.5]\"\n17,\"[0.125, 3.25]\"\n",
        "31\t[0.75,1.5]\n17\t[0.125,3.25]\n",
        "{\"doc_id\":31,\"v\":[0.75,1.5]}\n{\"doc_id\":17,\"v\":[0.125,3.25]}\n",
        "{\"x\":0.75,\"y\":1.5,\"id\":31}\n{\"id\":17,\"y\":3.25,\"x\":0.125}\n",
    ] {
        for bytes in savings(text) {
            file("a.txt", Dense, bytes).holds(&["31", "17"], &ROWS);
        }
    }
    file("a.csv", Text, "doc_id,body\n31,a\n17,b\n").holds(&["31", "17"], &["a", "b"]);
    file("a.csv", Dense, "id,x\n1.0,2\n1.1,3\n").holds(&["1.0", "1.1"], &[[2.0], [3.0]]);
    file("a.csv", Dense, "valid,x\n1,2\n0,3\n").holds(&[], &[[1.0, 2.0], [0.0, 3.0]]);
    let repeated = || file("a.csv", Dense, "shop_id,x\n4,0.5\n4,1.5\n");
    repeated().fails(&["shop_id", "--id-column none", "--ignore-column 1"]);
    repeated().with(|o| o.id_column("none")).holds(&[], &[[4.0, 0.5], [4.0, 1.5]]);
    file("a.jsonl", Dense, "{\"doc_id\":1,\"v\":[1]}\n{\"doc_id\":1,\"v\":[2]}")
        .holds(&[], &[[1.0], [2.0]]);
}

#[test]
fn a_header_of_numbers_is_no_row() {
    file("a.csv", Dense, "doc_id,0,1\na,0.75,1.5\nb,0.125,3.25\n").holds(&["a", "b"], &ROWS);
    for text in [
        "Land,2021,2022\na,0.75,1.5\nb,0.125,3.25\n",
        "Land,2021,2022\na,75,15\nb,12,32\n",
        "400,410,420\n0.75,1.5,2\n",
    ] {
        file("a.csv", Dense, text).fails(&["line 1", "--header"]);
    }
    file("a.csv", Dense, "Land,2021,2022\na,0.75,1.5\nb,0.125,3.25\n")
        .with(|o| o.header(true))
        .holds(&["a", "b"], &ROWS);
    file("a.csv", Dense, "a,3,8\nb,0.5,1.5\n").tells(&["2 rows", "line 1", "--header yes"]);
}

#[test]
fn both_layouts_of_mallet() {
    let ids = ["file:/x y.txt", "file:/z.txt"];
    let rows = [[0.25, 0.75], [0.875, 0.125]];
    let pairs = "0\tfile:/x y.txt\t1\t0.75\t0\t0.25\t\n1\tfile:/z.txt\t0\t0.875\t1\t0.125\t\n";
    for text in [
        "0\tfile:/x y.txt\t0.25\t0.75\n1\tfile:/z.txt\t0.875\t0.125\n",
        &format!("#doc name topic proportion ...\n{pairs}"),
        pairs,
        &format!("Topics\n\n{}", pairs.replace('\t', ";")),
    ] {
        for bytes in savings(text) {
            file("a.txt", Dense, bytes).holds(&ids, &rows);
        }
    }
    file("a.txt", Dense, "#doc name topic proportion\n0 a 4 0.9\n").fails(&["line 2", "threshold"]);
}

#[test]
fn what_is_empty_or_a_total_is_told() {
    let padded = file("a.csv", Dense, "x,y,z\n0.75,1.5,\n0.125,3.25,\n");
    padded.holds(&[], &ROWS);
    padded.tells(&["warning", "\"z\""]);
    file("a.csv", Dense, "x,y,z\n1.5,2,\n3,4,5\n").fails(&["line 2", "(\"z\") has no value"]);
    file("a.csv", Dense, "id,v,note\na,\"[1]\",\nb,\"[2]\",new\n")
        .holds(&["a", "b"], &[[1.0], [2.0]]);
    for text in ["x,y\n0.75,1.5\n,\n0.125,3.25\n", "x\ty\n0.75\t1.5\n\t\n0.125\t3.25\n"] {
        file("a.csv", Dense, text).fails(&["line 3", "--keep-empty-lines no"]);
        file("a.csv", Dense, text).with(|o| o.keep_empty_lines(false)).holds(&[], &ROWS);
    }
    file("a.csv", Dense, "id,x,y\na,0.75,1.5\n,,\nb,0.125,3.25\n").holds(&["a", "b"], &ROWS);
    file("a.csv", Dense, "id,x,y\n").tells(&["0 rows", "warning: a.csv: there are no rows"]);
    file("a.csv", Dense, "id,x\na,1\nb,3\nGrand Total,4\n").tells(&["warning", "\"Grand Total\""]);
    assert!(!file("a.csv", Dense, "id,x\ntotal,1\nb,3\n").told().contains("warning"));
}

#[test]
fn vectors_in_one_cell() {
    for cells in [
        ["{0.75,1.5}", "{0.125,3.25}"],
        ["(0.75, 1.5)", "(0.125, 3.25)"],
        ["[np.float32(0.75), np.float32(1.5)]", "[np.float64(0.125), np.float64(3.25)]"],
        ["array([0.75, 1.5 ], dtype=float32)", "tensor([0.125, 3.25])"],
        ["[ 0.75\n  1.5 ]", "[1.25e-01\n 3.25e+00]"],
        ["{1:0.75,2:1.5}/2", "{2:3.25,1:0.125}/2"],
    ] {
        let text = format!("id,embedding\na,\"{}\"\nb,\"{}\"\n", cells[0], cells[1]);
        file("a.csv", Dense, text).holds(&["a", "b"], &ROWS);
    }
    let wrapped = format!("id,v\na,\"[{}]\"\n", " 0.5  0.5\n".repeat(400).trim_end());
    file("a.csv", Dense, wrapped).holds(&["a"], &[vec![0.5; 800]]);
    file("a.csv", Dense, "id,v\na,\"[0.1 0.2 ... 0.9]\"\n").fails(&["line 2", "shortened"]);
    let reply = r#"{"object": "embedding", "index": 0, "embedding": [0.75, 1.5]}"#;
    file("a.jsonl", Dense, reply).holds(&[], &ROWS[..1]);

    let rows = [sparse(&[(0, 0.5), (6, 2.0)]), sparse(&[])];
    for text in [
        "31\t{1:0.5,7:2}/9\n17\t{}/9\n",
        "id,v\n31,\"{1:0.5,7:2}/9\"\n17,{}/9\n",
        "id,age,v\n31,40,\"[(0, 0.5), (6, 2.0)]\"\n17,41,[]\n",
        "id,age,v\n31,40,\"{0: 0.5, 6: 2.0}\"\n17,41,{}\n",
        "id,age,v\n31,40,0:0.5 6:2\n17,41,\n",
    ] {
        file("a.txt", Sparse, text).holds(&["31", "17"], &rows);
    }
    file("a.txt", Sparse, "{1:0.5,7:2}/9\n{}/9\n").holds(&[], &rows);
    file("a.txt", Sparse, "{0:0.5}/9\n").fails(&["line 1", "from 1"]);
    let signature = Object::signature(1, vec![0.0, 1.0, 2.0, 3.0]);
    file("a.csv", Signature, "id,n,s\na,5,\"[[0, 1], [2, 3]]\"\n").holds(&["a"], &[signature]);
}

#[test]
fn column_flags_work_for_every_kind() {
    let members = sets(&[&[1, 2], &[2, 3]]);
    for text in [
        "id,age,items\n7,40,\"[1, 2]\"\n8,41,\"[2, 3]\"\n",
        "id,age,items\n7,40,1 2\n8,41,2 3\n",
        "id,age,a,b\n7,40,1,2\n8,41,2,3\n",
        "age id items\n40 7 1 2\n41 8 2 3\n",
        "{\"id\":7,\"age\":[40],\"v\":[1,2]}\n{\"id\":8,\"age\":[41],\"v\":[2,3]}\n",
    ] {
        file("a.txt", Set, text).with(|o| o.ignore_column("age")).holds(&["7", "8"], &members);
        file("a.txt", Set, text).with(|o| o.ignore_column("size")).fails(&["no column \"size\""]);
    }
    for header in ["user_id,age,items\n,years,\n", "Who,,What\nuser_id,age,items\n"] {
        let text = format!("{header}7,40,\"[1, 2]\"\n8,41,\"[2, 3]\"\n");
        file("a.csv", Set, text).holds(&["7", "8"], &members);
    }
    let titled = "id,title,basket\n7,a b c d,\"[1, 2]\"\n8,e f g h,\"[2, 3]\"\n";
    file("a.csv", Set, titled).holds(&["7", "8"], &members);
    file("a.csv", Set, "id items\n7 1 2\n8 2 3\n").holds(&["7", "8"], &members);
    file("a.csv", Set, ",items\n0,\"[1, 2]\"\n1,\"[2, 3]\"\n").holds(&["0", "1"], &members);
    file("a.csv", Set, ",0,1,2,3\n0,0,1,1,0\n1,0,0,1,1\n").holds(&["0", "1"], &members);
    file("a.csv", Set, "a,b\n1,0\n0,1\n").holds(&[], &sets(&[&[0], &[1]]));
    let entries = file("a.txt", Sparse, "40 7 1:0.5\n41 8 2:1 3:2\n")
        .with(|o| o.id_column("2").ignore_column("1"));
    entries.holds(&["7", "8"], &[sparse(&[(1, 0.5)]), sparse(&[(2, 1.0), (3, 2.0)])]);
    let bits = file("a.csv", Bits, "n,fp\n5,0110\n").with(|o| o.ignore_column("n"));
    bits.holds(&[], &[Object::bits(vec![0b0110_0000], 4)]);
    file("a.csv", Dense, "id,x\n7,0.5\n").with(|o| o.ignore_column("id")).holds(&[], &[[0.5]]);
}

#[test]
fn a_flag_that_cannot_apply_is_an_error() {
    for (name, kind, bytes) in [
        ("a.bin", Dense, bin(1, 1, &[1])),
        ("a.npy", Dense, integers(&[1])),
        ("a.fa", Text, b">a\nAC\n".to_vec()),
        ("a.jsonl", Dense, b"[1]\n".to_vec()),
        ("a.fps", Bits, b"0f\ta\n".to_vec()),
    ] {
        file(name, kind, &bytes).with(|o| o.column("a")).fails(&["--column cannot apply"]);
        file(name, kind, &bytes).with(|o| o.id_column("a")).fails(&["--id-column cannot apply"]);
        file(name, kind, &bytes).with(|o| o.ignore_column("a")).fails(&["--ignore-column cannot"]);
        assert_eq!(
            file(name, kind, &bytes).with(|o| o.id_column("none")).read().unwrap()[0].id,
            None
        );
    }
}

#[test]
fn arrays_are_columns() {
    let archive = |ids: &[i32]| {
        npz(&[
            ("embeddings", npy("|u1", "2, 1", &[3, 4])),
            ("ids", integers(ids)),
            ("n", integers(&[8, 9])),
        ])
    };
    let whole = || file("a.npz", Dense, archive(&[31, 17]));
    whole().holds(&["31", "17"], &[[3.0], [4.0]]);
    whole().with(|o| o.column("embeddings").id_column("n")).holds(&["8", "9"], &[[3.0], [4.0]]);
    file("a.npz", Dense, archive(&[31]))
        .with(|o| o.id_column("ids"))
        .fails(&["1 ids for 2 objects"]);
}

#[test]
fn quotes_may_be_plain_characters() {
    let titles = ["\"Open", "plain", "7\" disc", "\"Shut\" again"];
    let rows: String =
        titles.iter().zip(1..).map(|(title, id)| format!("{id}\t{title}\n")).collect();
    let raw = file("a.tsv", Text, format!("id\ttext\n{rows}"));
    raw.holds(&["1", "2", "3", "4"], &titles);
    raw.tells(&["quotes are plain"]);
    file("a.tsv", Text, "id\ttext\n1\t\"a\t\"\"b\"\"\"\n").holds(&["1"], &["a\t\"b\""]);
    let fused = || file("a.tsv", Text, "id\ttext\n1\t\"a\n2\tb\"\n");
    fused().fails(&["line 2", "--quotes no"]);
    fused().with(|o| o.quotes(false)).holds(&["1", "2"], &["\"a", "b\""]);
    fused().with(|o| o.quotes(true)).holds(&["1"], &["a\n2\tb"]);
    file("a.csv", Text, "id,text\n1,\"Shut\" again\n").fails(&["line 2", "--quotes"]);
    file("a.csv", Text, "id,text\r\n1,\"a\r\nb\nc\"\r\n").holds(&["1"], &["a\r\nb\nc"]);
}

#[test]
fn lines_that_look_like_something_else() {
    let tagged = file("a.txt", Sparse, "# terms\nant 1:0.5\n#bee 2:1\ncod 1:1\n");
    tagged.holds(
        &["ant", "#bee", "cod"],
        &[sparse(&[(1, 0.5)]), sparse(&[(2, 1.0)]), sparse(&[(1, 1.0)])],
    );
    tagged.tells(&["skipped 1 comment"]);
    file("a.txt", Sparse, "1:0.5\n#was 2:1\n").holds(&[], &[sparse(&[(1, 0.5)])]);

    let titled = || file("a.txt", Text, "My reads\n>a\nAC\nGT\n>b\nGG\n");
    titled().fails(&["line 2", "--skip-lines 1", "--format lines"]);
    titled().with(|o| o.skip_lines(1)).holds(&["a", "b"], &["ACGT", "GG"]);

    let rows = [sparse(&[(3, 0.5), (7, 1.5)]), sparse(&[(3, 2.5)])];
    for bytes in savings("row,col,value\n4,3,2.5\n0,7,1.5\n0,3,0.5\n") {
        file("a.csv", Sparse, bytes).holds(&["0", "4"], &rows);
    }
    file("a.csv", Sparse, "value,col,row\n0.5,3,0\n,,\n1.5,7,0\n2.5,3,4\n")
        .holds(&["0", "4"], &rows);
    let bare = || file("a.csv", Sparse, "0,3,0.5\n0,7,1.5\n4,3,2.5\n");
    bare().fails(&["--format triples", "--format dense"]);
    bare().with(|o| o.format(Format::Triples)).holds(&["0", "4"], &rows);
}
