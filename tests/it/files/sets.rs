//! Sets of words and of hashes, and fingerprints.

use permidx::Kind::{Bits, Set};
use permidx::Object;
use permidx::input::{parse_line, set_of_words};

use super::{file, npy, savings, sets};

fn of_words(lists: &[&[&str]]) -> Vec<Object<'static>> {
    lists.iter().map(|words| set_of_words(*words).unwrap()).collect()
}

#[test]
fn a_word_is_its_xxh32_and_a_small_number_itself() {
    // The reference implementation's value for "abc" with the seed 0.
    assert_eq!(set_of_words(["abc", "7", "abc"]).unwrap(), Object::set(vec![7, 0x32d1_53ff]));
    assert_ne!(set_of_words(["07"]).unwrap(), Object::set(vec![7]));
}

#[test]
fn words_in_lines_cells_and_lists() {
    let rows = of_words(&[&["fig", "café", "7"], &["fig", "#nut"]]);
    for bytes in savings("fig café 7 fig\n#nut fig\n") {
        file("a.txt", Set, bytes).holds(&[], &rows);
    }
    for text in [
        "id,tags\na,fig café 7\nb,fig #nut\n",
        "id,age,tags\na,40,fig|café|7\nb,41,fig|#nut\n",
        "id,tags\na,\"fig, café, 7\"\nb,\"fig, #nut\"\n",
        "id,tags\na,\"['fig', 'caf\\xe9', '7']\"\nb,\"{'fig', '#nut'}\"\n",
        "id,tags\na,['fig' 'café' '7']\nb,\"{fig,#nut}\"\n",
        "id,first,second,third\na,fig,café,7\nb,fig,#nut,\n",
    ] {
        file("a.csv", Set, text).holds(&["a", "b"], &rows);
    }
    file("a.txt", Set, "a\tfig café 7\nb\tfig #nut\n").holds(&["a", "b"], &rows);
    file("a.txt", Set, "a fig café 7\nb fig #nut\n")
        .with(|o| o.id_column("1"))
        .holds(&["a", "b"], &rows);
    let json = file("a.jsonl", Set, "[\"fig\", \"caf\\u00e9\", 7]\n[\"fig\", \"#nut\"]\n");
    json.holds(&[], &rows);
    json.tells(&["hashed"]);
    assert_eq!(parse_line("#nut fig", Set).unwrap(), rows[1]);

    let baskets = || file("a.csv", Set, "oat milk\nrye bread,oat milk\n");
    baskets().fails(&["--header"]);
    baskets()
        .with(|o| o.header(false))
        .holds(&[], &of_words(&[&["oat milk"], &["oat milk", "rye bread"]]));
    file("a.txt", Set, "1 2\n3 4 5\n6 x 7\n").fails(&["line 3", "\"x\""]);
}

#[test]
fn hashes_of_64_bits() {
    let (high, twin) = (u64::MAX - (1 << 40), (1u64 << 32) + 5);
    let rows = of_words(&[&[&high.to_string(), "5"], &[&twin.to_string(), "5"]]);
    assert!(matches!(&rows[1], Object::Set(members) if members.len() == 2));
    for first in [high.to_string(), high.cast_signed().to_string()] {
        file("a.txt", Set, format!("{first} 5\n{twin} 5\n")).holds(&[], &rows);
        file("a.jsonl", Set, format!("[{first}, 5]\n[{twin}, 5]\n")).holds(&[], &rows);
    }
    let matrix = || {
        file(
            "a.npy",
            Set,
            npy("<u8", "2, 2", &super::bytes_of(&[high, 5, twin, 5], u64::to_le_bytes)),
        )
    };
    matrix().fails(&["--packed-bits yes", "--packed-bits no"]);
    matrix().with(|o| o.packed_bits(false)).holds(&[], &rows);
}

#[test]
fn fingerprints() {
    // In FPS, bit 0 is the lowest bit of the first byte.
    let text = "#FPS1\n#num_bits=12\n0108\tmol 1\tmore\nA000\tmol-2\n";
    let members = sets(&[&[0, 11], &[5, 7]]);
    let bits = [[0x80, 0x10], [0x05, 0]].map(|bytes| Object::bits(bytes.to_vec(), 12));
    for bytes in savings(text) {
        file("a.fps", Set, &bytes).holds(&["mol 1", "mol-2"], &members);
        file("a", Bits, &bytes).holds(&["mol 1", "mol-2"], &bits);
    }
    file("a.fps", Bits, text.replace("0108", "0118")).fails(&["line 3", "beyond its 12"]);
    file("a.fps", Bits, text.replace("A000", "A0")).fails(&["line 4", "1 bytes"]);
    file("a.fps", Bits, "#num_bits=99999999999\n").fails(&["line 1", "limits"]);
    file("a.npy", Set, npy("|u1", "2, 2", &[0x80, 0x10, 5, 0]))
        .with(|o| o.packed_bits(true))
        .holds(&[], &members);
    let spelled = format!("id,fp\na,1{0}1{0}\nb,00000101{1}\n", "0".repeat(10), "0".repeat(14));
    file("a.csv", Set, spelled).holds(&["a", "b"], &members);
}
