//! Signatures from pictures, and search by example.

use image::{Rgb, RgbImage};
use permidx::Object;
use permidx::input::signature_of;

use super::command::found;
use crate::support::Scratch;

/// One colour on the left and another on the right.
fn paint(scratch: &Scratch, name: &str, side: u32, colours: [[u8; 3]; 2]) {
    let path = scratch.path(name);
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    RgbImage::from_fn(side, side, |x, _| Rgb(colours[(2 * x / side) as usize])).save(path).unwrap();
}

#[test]
fn a_folder_is_searched_by_example() {
    let scratch = Scratch::new();
    let red = [220, 20, 20];
    let green = [20, 220, 20];
    let blue = [20, 20, 220];
    paint(&scratch, "pictures/flag.png", 48, [red, blue]);
    paint(&scratch, "pictures/more/lawn.JPG", 48, [green, green]);
    paint(&scratch, "pictures/night.jpeg", 48, [[0; 3], blue]);
    scratch.write("pictures/notes.txt", "no picture");
    scratch.write("pictures/._flag.png", "no picture");
    paint(&scratch, "flag.jpg", 300, [red, blue]);

    scratch.ok("signatures pictures -o data.txt");
    assert!(scratch.read("data.txt").starts_with("20 7 10000\n\nflag.png\n"));
    for data in ["data.txt", "pictures"] {
        scratch.ok(&format!("build --force --space sqfd {data}"));
        let output = scratch.ok("search idx flag.jpg");
        let ids: Vec<_> = found(&output).iter().map(|found| found.0).collect();
        assert_eq!(ids, ["flag.png", "night.jpeg", "more/lawn.JPG"]);
        let output = scratch.ok("search idx pictures/more/lawn.JPG -k 1");
        assert!(matches!(found(&output)[..], [("more/lawn.JPG", ..0.01)]), "{output}");
    }

    scratch.fails("build --force --space l2 pictures", 1, &["folder", "sqfd"]);
    let whole = std::fs::read(scratch.path("pictures/flag.png")).unwrap();
    scratch.write("pictures/cut.png", &whole[..whole.len() / 2]);
    scratch.fails("signatures pictures -o data.txt", 1, &["cut.png"]);
}

#[test]
fn every_usual_format_is_read_and_other_files_are_named() {
    let scratch = Scratch::new();
    for end in ["bmp", "gif", "png", "tif", "webp"] {
        paint(&scratch, &format!("pictures/a.{end}"), 8, [[0; 3], [255; 3]]);
    }
    scratch.write("pictures/a.heic", "");
    let told = scratch.command("build --space sqfd pictures").output().unwrap().stderr;
    let told = String::from_utf8(told).unwrap();
    assert!(told.contains("5 rows") && told.contains("leaves out \"a.heic\""), "{told}");
    let output = scratch.ok("search idx pictures/a.gif");
    assert!(found(&output).iter().all(|found| found.1 < 0.01), "{output}");
}

#[test]
fn a_single_white_pixel_is_one_centroid() {
    let scratch = Scratch::new();
    paint(&scratch, "white.png", 1, [[255; 3]; 2]);
    let Object::Signature { features: 7, values } =
        signature_of(scratch.path("white.png"), 0).unwrap()
    else {
        panic!("not a signature of 7 features")
    };
    let expected = [1.0, 0.502, 0.502, 0.5, 0.5, 0.0, 0.0, 1.0];
    assert_eq!(values.len(), 8);
    assert!(values.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-3), "{values:?}");
}
