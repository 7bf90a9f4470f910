//! NumPy's and SciPy's files, and the raw layouts.

use half::f16;
use permidx::Kind::{Bits, Dense, Set, Signature, Sparse, Text};
use permidx::Object;

use super::{bin, bytes_of, file, gzip, integers, npy, npy_in, npz, scipy, sparse};

const VALUES: [f32; 6] = [1.0, 2.0, 3.0, 4.0, 5.0, 100.0];
const ROWS: [[f32; 3]; 2] = [[1.0, 2.0, 3.0], [4.0, 5.0, 100.0]];

#[test]
fn raw_layouts() {
    let floats = bytes_of(&VALUES, f32::to_le_bytes);
    let whole = bytes_of(&VALUES, |value| (value as i32).to_le_bytes());
    let bytes = VALUES.map(|value| value as u8);
    let vecs = |values: &[u8]| {
        let rows = values.chunks(values.len() / 2);
        rows.flat_map(|row| [&[3, 0, 0, 0], row].concat()).collect::<Vec<_>>()
    };
    for (name, bytes) in [
        ("a.bin", bin(2, 3, &floats)),
        ("a.bin", bin(2, 3, &bytes)),
        ("a", bin(2, 3, &floats)),
        ("a.fbin", bin(2, 3, &floats)),
        ("a.u8bin", bin(2, 3, &bytes)),
        ("a.fvecs", vecs(&floats)),
        ("a.bvecs", vecs(&bytes)),
        ("a.ivecs", vecs(&whole)),
    ] {
        file(name, Dense, &bytes).holds(&[], &ROWS);
        file(name, Dense, gzip(&bytes)).holds(&[], &ROWS);
        let cause = if name == "a" { "--format" } else { "cut short" };
        file(name, Dense, &bytes[..bytes.len() - 1]).fails(&[cause]);
    }
    file("a.i8bin", Dense, bin(1, 2, &[0xff, 0x80])).holds(&[], &[[-1.0, -128.0]]);
    file("a.u8bin", Dense, bin(1, 2, &[0xff, 0x80])).holds(&[], &[[255.0, 128.0]]);
    let ragged = bytes_of(&[2, 7, 9, 1, 4], i32::to_le_bytes);
    file("a.ivecs", Set, &ragged).holds(&[], &[Object::set(vec![7, 9]), Object::set(vec![4])]);
    file("a.ivecs", Dense, &ragged).fails(&["row 1", "1 values", "has 2"]);
}

#[test]
fn a_name_tells_the_type_that_the_size_cannot() {
    for name in ["base.i8bin.crop_nb_1", "A.I8BIN.2.gz"] {
        file(name, Dense, gzip(bin(1, 2, &[0xff, 0x80]))).holds(&[], &[[-1.0, -128.0]]);
    }
    file("base.u8bin.crop_nb_1", Dense, bin(1, 2, &[0xff, 0x80])).holds(&[], &[[255.0, 128.0]]);
    for name in ["a.ibin", "a.u32bin", "a.ibin.crop_nb_1"] {
        file(name, Dense, bin(1, 1, &7i32.to_le_bytes())).fails(&["32-bit integers"]);
    }
}

#[test]
fn a_row_count_that_spells_gzip_is_a_count() {
    let bytes = bin(0x0008_8b1f, 1, &vec![7; 0x0008_8b1f]);
    assert_eq!(file("a.u8bin", Dense, bytes).read().unwrap().len(), 559_903);
}

#[test]
fn npy_of_every_type_and_order() {
    macro_rules! check {
        ($($code:literal $convert:expr),*) => {$(
            let little = bytes_of(&VALUES, |value| $convert(value).to_le_bytes());
            file("a.npy", Dense, npy(concat!("<", $code), "2, 3", &little)).holds(&[], &ROWS);
            let columns = [0, 3, 1, 4, 2, 5].map(|at| VALUES[at]);
            let big = bytes_of(&columns, |value| $convert(value).to_be_bytes());
            let fortran = npy_in("True", concat!(">", $code), "2, 3", &big);
            file("a.npy", Dense, &fortran).holds(&[], &ROWS);
            file("a.gz", Dense, gzip(&fortran)).holds(&[], &ROWS);
        )*};
    }
    check!("f2" f16::from_f32, "f4" f32::from, "f8" f64::from);
    check!("i1" | v | v as i8, "i2" | v | v as i16, "i4" | v | v as i32, "i8" | v | v as i64);
    check!("u1" | v | v as u8, "u2" | v | v as u16, "u4" | v | v as u32, "u8" | v | v as u64);
}

#[test]
fn npy_of_every_shape_and_version() {
    let floats = bytes_of(&VALUES, f32::to_le_bytes);
    file("a.npy", Dense, npy("<f4", "6,", &floats)).holds(&[], &[VALUES]);
    file("a.npy", Dense, npy("<f4", "2L, 1L, 3L", &floats)).holds(&[], &ROWS);
    file("a.npy", Dense, npy("<f4", "0, 3", &[])).holds(&[], &ROWS[..0]);
    file("a.npy", Signature, npy("<f4", "1, 2, 3", &floats))
        .holds(&[], &[Object::signature(2, &VALUES[..])]);
    for version in [2, 3] {
        let mut bytes = npy("<f4", "2, 3", &floats);
        bytes[6] = version;
        bytes.splice(10..10, [0, 0]);
        file("a.npy", Dense, bytes).holds(&[], &ROWS);
    }
}

#[test]
fn npy_of_bits_and_strings() {
    let bits = [Object::bits(vec![0b1010_0000], 3)];
    file("a.npy", Bits, npy("|b1", "1, 3", &[1, 0, 1])).holds(&[], &bits);
    let packed = file("a.npy", Bits, npy("|u1", "1, 2", &[0xa5, 1]));
    packed.holds(&[], &[Object::bits(vec![0xa5, 1], 16)]);
    packed.with(|o| o.packed_bits(false)).fails(&["165", "--packed-bits"]);
    let letters = bytes_of(&['é', '語', 'x', '\0'], |letter| u32::from(letter).to_le_bytes());
    file("a.npy", Text, npy("<U2", "2,", &letters)).holds(&[], &["é語", "x"]);
    file("a.npy", Text, npy("|S2", "2,", b"abc\0")).holds(&[], &["ab", "c"]);
}

#[test]
fn npy_that_is_no_matrix_of_numbers() {
    file("a.npy", Dense, npy("|O", "2,", b"")).fails(&["pickled", "numpy.stack"]);
    file("a.npy", Dense, npy("<c8", "1,", &[0; 8])).fails(&["complex"]);
    file("a.npy", Dense, npy("<M8[s]", "1,", &[0; 8])).fails(&["M8", "astype"]);
    file("a.npy", Dense, npy("|S1", "1,", b"a")).fails(&["strings", "dense vectors"]);
    file("a.npy", Dense, "1 2 3\n").fails(&["--format"]);
}

#[test]
fn npz_of_arrays() {
    let matrix = npy("<f4", "2, 3", &bytes_of(&VALUES, f32::to_le_bytes));
    let mut one = npz(&[("arr_0", matrix.clone())]);
    file("a.npz", Dense, &one).holds(&[], &ROWS);
    file("a.npz", Dense, npz(&[("y", integers(&[0, 1])), ("x", matrix.clone())])).holds(&[], &ROWS);
    let two = file("a.npz", Dense, npz(&[("y", npy("|u1", "1, 1", &[0])), ("x", matrix)]));
    two.fails(&["\"x\"", "\"y\"", "--column"]);
    two.with(|o| o.column("x")).holds(&[], &ROWS);
    let at = one.windows(4).position(|bytes| bytes == 100f32.to_le_bytes()).unwrap();
    one[at] ^= 1;
    file("a.npz", Dense, one).fails(&["checksum"]);
}

#[test]
fn an_array_beside_the_objects_is_refused_for_its_own_flaw() {
    let matrix = npy("<f4", "2, 3", &bytes_of(&VALUES, f32::to_le_bytes));
    for (array, cause) in [
        (npy("<M8[D]", "2,", &[0; 16]), "M8[D]"),
        (npy("|O", "2,", &[]), "pickled"),
        (integers(&[1, 2, 3]), "has 3"),
    ] {
        let bytes = npz(&[("x", matrix.clone()), ("day", array)]);
        file("a.npz", Dense, &bytes).holds(&[], &ROWS);
        file("a.npz", Dense, &bytes).with(|o| o.attribute("day", None)).fails(&["\"day\"", cause]);
        file("a.npz", Dense, &bytes).with(|o| o.id_column("day")).fails(&["\"day\"", cause]);
    }
}

#[test]
fn scipy_matrices_add_up_repeated_entries() {
    let rows = [sparse(&[(0, 1.0), (3, 2.0)]), sparse(&[]), sparse(&[(1, 3.0)])];
    for bytes in [
        scipy("csr", &[0, 2, 2, 3], &[0, 3, 1], &[1, 2, 3]),
        scipy("csr", &[0, 3, 3, 4], &[3, 0, 3, 1], &[5, 1, -3, 3]),
        scipy("csc", &[0, 1, 2, 2, 3], &[0, 2, 0], &[1, 3, 2]),
        scipy("coo", &[2, 0, 0, 0], &[1, 3, 0, 3], &[3, 1, 1, 1]),
    ] {
        file("a.npz", Sparse, &bytes).holds(&[], &rows);
        let dense = [[1.0, 0.0, 0.0, 2.0], [0.0; 4], [0.0, 3.0, 0.0, 0.0]];
        file("a.npz", Dense, &bytes).holds(&[], &dense);
        file("a.npz", Set, &bytes).holds(&[], &[&[0, 3][..], &[], &[1]].map(Object::set));
    }
    file("a.npz", Sparse, scipy("csr", &[0, 1, 1, 1], &[4], &[1])).fails(&["row 0", "index 4"]);
    file("a.npz", Sparse, scipy("bsr", &[], &[], &[])).fails(&["bsr", "tocsr"]);
}

#[test]
fn a_header_that_promises_too_much_fails_at_once() {
    for (name, bytes) in [
        ("a.bin", bin(u32::MAX, 1 << 20, &[0; 64])),
        ("a.fbin", bin(u32::MAX, 1 << 20, &[0; 64])),
        ("a.npy", npy("<f8", "18446744073709551615, 1000", &[0; 64])),
        ("a.npy", npy_in("True", "<f4", "1000000000000, 1000", &[0; 64])),
        ("a.npz", npz(&[("x", npy("<f4", "1000000000000, 1000", &[0; 64]))])),
    ] {
        file(name, Dense, &bytes).fails(&["promises", "cut short"]);
        file(name, Dense, gzip(&bytes)).fails(&["promises", "cut short"]);
    }
    file("a.fvecs", Dense, [0, 0, 16, 0, 1, 2]).fails(&["row 0", "cut short"]);
    file("a.npz", Sparse, scipy("csr", &[0, i32::MAX, 0, 0], &[], &[])).fails(&["row 0", "limit"]);
}
