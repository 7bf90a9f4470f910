//! Which rows a condition admits. `python/tests/test_conditions.py` compares random ones with
//! SQLite.

use permidx::limits::{CONDITION_DEPTH, CONDITION_OPERATORS};
use permidx::{
    BuildOptions, Condition, Error, Filter, Id, Parameter, SearchOptions, Value, Writer,
};

use super::{column, matching, rows_where, time};
use crate::support::{Draws, Scratch, manifold, measure, numbers};

#[test]
fn a_missing_value_is_neither_equal_nor_unequal() {
    let scratch = Scratch::new();
    let index = column(&scratch, [Some("x"), Some("y"), None]);
    for (sql, wanted) in [
        ("v != 'x'", &[1][..]),
        ("NOT (v = 'x')", &[1]),
        ("v IS NULL", &[2]),
        ("v NOT IN ('x', NULL)", &[]),
        ("v NOT IN ()", &[0, 1, 2]),
        ("NOT v = NULL", &[]),
        ("v NOT LIKE 'x%' OR v IS NULL", &[1, 2]),
    ] {
        assert_eq!(rows_where(&index, sql), wanted, "{sql}");
    }
}

#[test]
fn integers_and_floats_compare_exactly() {
    let scratch = Scratch::new();
    let index = column(&scratch, [2, 3, (1 << 53) + 1, i64::MAX, i64::MIN]);
    for (sql, wanted) in [
        ("v = 2.5", &[][..]),
        ("v < 2.5", &[0, 4]),
        ("v != 2.5", &[0, 1, 2, 3, 4]),
        ("v = 9007199254740992.0", &[]),
        ("v >= 9223372036854775808", &[]),
        ("-9223372036854775808 = v", &[4]),
        ("v BETWEEN -1e999 AND 2", &[0, 4]),
    ] {
        assert_eq!(rows_where(&index, sql), wanted, "{sql}");
    }
    let index = column(&scratch, [-0.0, 0.0, 2f64.powi(53), f64::INFINITY, f64::NAN]);
    assert_eq!(rows_where(&index, "v = 0"), [0, 1]);
    assert_eq!(rows_where(&index, "v < 9007199254740993"), [0, 1, 2]);
    assert_eq!(rows_where(&index, "v IS NULL"), [4]);
}

#[test]
fn times_are_instants() {
    let scratch = Scratch::new();
    let index = column(&scratch, ["2024-01-01T23:30-02:00", "2024-01-02T00:30Z"].map(time));
    assert_eq!(rows_where(&index, "v >= '2024-01-02T01:00Z'"), [0]);
    assert_eq!(rows_where(&index, "v = TIMESTAMP '2024-01-02 00:30'"), [1]);
    assert_eq!(rows_where(&index, "v > '2024-01-02T00:30:00.000000001'"), [0]);
}

#[test]
fn a_date_has_no_time_of_day_and_a_zone_is_within_a_day() {
    let scratch = Scratch::new();
    let index = column(&scratch, ["2024-01-02", "2024-01-02 08:00", "2024-01-02 20:00"].map(time));
    assert_eq!(rows_where(&index, "v >= DATE '2024-01-02 15:30'"), [0, 1, 2]);
    assert_eq!(rows_where(&index, "v IN (date '2024-01-02T23:30-02:00')"), [0]);
    assert_eq!(rows_where(&index, "v >= TIMESTAMP '2024-01-02 15:30'"), [2]);
    assert_eq!(rows_where(&index, "v = '2024-01-02 22:00+14:00'"), [1]);
    for zone in ["+99:00", "-24:00", "+2400", "+24", "+01:60"] {
        let text = format!("2024-01-06 10:00{zone}");
        assert!(text.parse::<permidx::Time>().is_err(), "{text}");
        for prefix in ["", "DATE", "TIMESTAMP"] {
            let condition = Condition::parse(&format!("v > {prefix} '{text}'"), &[]);
            let refused = condition.and_then(|condition| index.ids_matching(&condition).map(drop));
            assert!(refused.unwrap_err().to_string().contains(&text), "{prefix} {text}");
        }
    }
}

#[test]
fn a_test_of_literals_is_true_false_or_unknown() {
    let scratch = Scratch::new();
    let index = column(&scratch, [2, 3]);
    let holding = "1 = 1; 1 <> 0; 2 > 1.5; 0.0 = -0.0; 9007199254740993 > 9007199254740992.0; \
        'a' < 'b'; TRUE = TRUE; 2 BETWEEN 1 AND 3; 1 IN (NULL, 1); NULL IS NULL; 'ab' LIKE 'a%'; \
        TRUE IS TRUE";
    let failing =
        "1 = 0; 'a' = 'A'; 1 IN (2, 3); NULL IN (); 1 IS NULL; NULL IS TRUE; 'ab' LIKE 'a'";
    let unknown = "1 = NULL; NULL = NULL; 1 IN (2, NULL); NULL; NULL LIKE 'a%'";
    for (tests, holds) in [(holding, Some(true)), (failing, Some(false)), (unknown, None)] {
        for sql in tests.split(';') {
            let count = |sql: &str| rows_where(&index, sql).len();
            assert_eq!(
                count(&format!("{sql} AND v = 2")),
                usize::from(holds == Some(true)),
                "{sql}"
            );
            assert_eq!(count(&format!("NOT ({sql})")) == 2, holds == Some(false), "{sql}");
        }
    }
    let optional = |value: Value| Condition::parse("? IS NULL OR v = ?", &[value.clone(), value]);
    assert_eq!(matching(&index, &optional(Value::Null).unwrap()), [0, 1]);
    assert_eq!(matching(&index, &optional(3.into()).unwrap()), [1]);
}

#[test]
fn a_list_is_not_one_tag() {
    let scratch = Scratch::new();
    let index = column(&scratch, [vec!["a"]]);
    for (value, cause) in
        [(["a", "b"].into(), "one text, but found a list"), (Value::from(1), "the integer 1")]
    {
        let condition = Condition::parse("? IN v", &[value]).unwrap();
        let message = index.ids_matching(&condition).map(drop).unwrap_err().to_string();
        assert!(message.contains(cause) && !message.contains("holds texts"), "{message}");
    }
}

#[test]
fn tags_and_prefixes_have_several_spellings() {
    let scratch = Scratch::new();
    let index = column(&scratch, [Some(vec!["a", "b", "a"]), Some(vec![]), None, Some(vec!["b"])]);
    for sql in ["'a' IN v", "'a' in (V)", "'a' = ANY(v)", "list_contains(v, 'a')"] {
        assert_eq!(rows_where(&index, sql), [0], "{sql}");
        assert_eq!(rows_where(&index, &format!("NOT ({sql})")), [1, 3], "{sql}");
    }
    let index = column(&scratch, ["5%", "5_x", "50", "", "É"]);
    assert_eq!(rows_where(&index, "v LIKE '5%'"), [0, 1, 2]);
    assert_eq!(rows_where(&index, r"v LIKE '5\%' ESCAPE '\'"), [0]);
    assert_eq!(rows_where(&index, "starts_with(v, '5_')"), [1]);
    assert_eq!(rows_where(&index, "v LIKE 'é%' OR v = ''"), [3]);
}

#[test]
fn a_list_of_tags_may_need_any_or_all_of_several() {
    let scratch = Scratch::new();
    let lists = [Some(vec!["a", "b"]), Some(vec![]), None, Some(vec!["b"]), Some(vec!["c"])];
    let index = column(&scratch, lists);
    for (sql, wanted, others) in [
        ("v IN ('a', 'c')", &[0, 4][..], &[1, 3][..]),
        ("list_has_any(v, ['a', 'c'])", &[0, 4], &[1, 3]),
        ("arrays_overlap(v, ('a', NULL))", &[0], &[]),
        ("list_has_all(v, ['b', 'a'])", &[0], &[1, 3, 4]),
        ("array_has_all(v, 'b')", &[0, 3], &[1, 4]),
    ] {
        assert_eq!(rows_where(&index, sql), wanted, "{sql}");
        assert_eq!(rows_where(&index, &format!("NOT ({sql})")), others, "{sql}");
    }
    let with = |sql, tags: &[&str]| {
        matching(&index, &Condition::parse(sql, &[tags.to_vec().into()]).unwrap())
    };
    assert_eq!(with("list_has_any(v, ?)", &["b", "c"]), [0, 3, 4]);
    assert!(with("list_has_any(v, ?)", &[]).is_empty());
    assert_eq!(with("list_has_all(v, ?)", &[]), [0, 1, 3, 4]);
}

#[test]
fn a_pattern_may_have_wildcards_anywhere() {
    let scratch = Scratch::new();
    let index = column(&scratch, [Some("Élan"), Some("plan b"), Some("50%"), None, Some("")]);
    for (sql, wanted) in [
        ("v LIKE '%lan%'", &[0, 1][..]),
        ("v NOT LIKE '%lan'", &[1, 2, 4]),
        ("v LIKE '_lan'", &[0]),
        ("v LIKE 'élan'", &[]),
        ("v ILIKE 'élaN'", &[0]),
        ("v NOT ILIKE '%B'", &[0, 2, 4]),
        ("v LIKE '%!%' ESCAPE '!'", &[2]),
    ] {
        assert_eq!(rows_where(&index, sql), wanted, "{sql}");
    }
    assert_eq!(
        matching(&index, &Condition::ilike("v", "%LAN%").and(!Condition::like("v", "p%"))),
        [0]
    );
}

#[test]
fn the_id_can_be_tested_unless_an_attribute_has_its_name() {
    let scratch = Scratch::new();
    let mut writer = Writer::create(scratch.path("idx"), &BuildOptions::new("l2")).unwrap();
    let ids = ["7", "30", "doc-1", "Doc-2", "18446744073709551615", "-1", "gone"];
    ids.iter().for_each(|&id| writer.insert(id, [0.0]).unwrap());
    let index =
        writer.commit().and_then(|_| writer.delete("gone")).and_then(|_| writer.commit()).unwrap();
    for (sql, wanted) in [
        ("id = 7 OR ID = '30'", &[0, 1][..]),
        ("id IN (-1, 'gone', '18446744073709551615')", &[4, 5]),
        ("id NOT IN (7, 'doc-1', 99)", &[1, 3, 4, 5]),
        ("id > 7", &[1, 4]),
        ("NOT id > 7", &[0]),
        ("id BETWEEN '3' AND '8'", &[0, 1]),
        ("id LIKE 'doc%'", &[2]),
        ("id ILIKE 'doc-_'", &[2, 3]),
        ("id IS NULL OR id = NULL", &[]),
    ] {
        let found = index.ids_matching(&Condition::parse(sql, &[]).unwrap()).unwrap();
        assert!(found.eq(wanted.iter().map(|&at| Id::from(ids[at]))), "{sql}");
    }
    let index =
        writer.insert_with("own", [0.0], [("id", 7)]).and_then(|()| writer.commit()).unwrap();
    assert!(index.ids_matching(&Condition::equal("id", 7)).unwrap().eq([Id::from("own")]));
}

#[test]
fn a_list_parameter_may_have_any_type() {
    let scratch = Scratch::new();
    let with = |sql, list: Parameter| Condition::parse_with(sql, &[list]);
    let index = column(&scratch, [Some(1), Some(2), None, Some(4)]);
    assert_eq!(matching(&index, &with("v IN ?", Parameter::list([4.0, 1.5])).unwrap()), [3]);
    assert_eq!(matching(&index, &with("id NOT IN ?", Parameter::list([0, 2])).unwrap()), [1, 3]);
    assert!(with("v = ?", Parameter::list([1])).unwrap_err().to_string().contains("write IN ?"));
    let listed =
        scratch.ok("delete idx --dry-run --where id=ANY(?)OR(v)=ANY(?) --param [0] --param [2,9]");
    assert_eq!(listed, "0\n1\n");
}

#[test]
fn a_parameter_is_never_sql() {
    let scratch = Scratch::new();
    let hostile = "x' OR 'a' = 'a";
    let index = column(&scratch, ["x", hostile, "?"]);
    let with_params =
        |sql, params: &[Value]| matching(&index, &Condition::parse(sql, params).unwrap());
    assert_eq!(with_params("v = ?", &[hostile.into()]), [1]);
    assert_eq!(with_params("v = '?' OR v IN ?", &[["x", "y"].into()]), [0, 2]);
}

#[test]
fn any_word_can_name_an_attribute() {
    let scratch = Scratch::new();
    let mut writer = Writer::create(scratch.path("idx"), &BuildOptions::new("l2")).unwrap();
    let names = ["order", "user", "date", "select", "größe", "in", "ilike", "a \"b\""];
    writer.add_with([0.0], names.map(|name| (name, 1))).unwrap();
    let sql = r#"order = 1 AND user = 1 AND date = 1 AND select = 1 AND größe = 1 AND "in" = 1 AND ilike = 1
        AND "a ""b""" = 1"#;
    assert_eq!(rows_where(&writer.commit().unwrap(), sql), [0]);
}

#[test]
fn an_invalid_condition_is_rejected_with_its_cause() {
    let scratch = Scratch::new();
    let index = column(&scratch, [2, 3]);
    let nested = |levels| format!("{}v = 2{}", "(".repeat(levels), ")".repeat(levels));
    assert_eq!(rows_where(&index, &nested(CONDITION_DEPTH)), [0]);
    assert_eq!(rows_where(&index, &vec!["v = 3"; CONDITION_OPERATORS / 2].join(" OR ")), [1]);
    for (sql, cause) in [
        ("v = 'two'", "\"v\" holds integers, but found the text \"two\""),
        ("w = 1", "no attribute \"w\"; the index has \"v\""),
        ("v = two", "single quotes"),
        ("v LIKE '2%'", "a prefix needs texts"),
        ("v LIKE '%2'", "LIKE needs texts"),
        ("id = 2.5", "an id is a whole number or a text"),
        ("list_has_any(v, (1, 2))", "needs lists of tags"),
        ("'a' IN v", "needs lists of tags"),
        ("lower(v) = 'x'", "no function \"lower\""),
        ("v = abs(2)", "no function \"abs\""),
        ("abs(v) IN (2)", "no function \"abs\""),
        ("trim(v) IS NULL", "no function \"trim\""),
        ("startswith(v, 'a')", "did you mean \"starts_with\""),
        ("1 = 'one'", "the integer 1 cannot be compared with the text"),
        ("'v' != 'x'", "'v' in single quotes is a text"),
        ("'x' NOT IN ('v')", "'v' in single quotes is a text"),
        ("v + 1 = 3", "found + at character 3"),
        ("v = 2; DROP TABLE v", "found ; at character 6"),
        ("v = 2 v", "expected AND, OR or the end"),
        ("v = ?", "for each ?: expected 1, but found 0"),
        (" ", "empty"),
        (&nested(CONDITION_DEPTH + 1), "64 levels"),
        (&nested(100_000), "64 levels"),
        (&"NOT ".repeat(100_000), "64 levels"),
        (&format!("v{}", " = 1".repeat(100_000)), "operators"),
    ] {
        let refused = Condition::parse(sql, &[]).and_then(|condition| {
            index.search([0.0], &SearchOptions::new(1).filter(Filter::matching(condition)))
        });
        assert!(
            matches!(&refused, Err(Error::Condition(said)) if said.contains(cause)),
            "{refused:?}"
        );
    }
    let leaf = || Condition::equal("v", 2);
    let tall = (0..100_000).fold(leaf(), |inner, _| !inner.and(leaf()).or(leaf()));
    assert!(matches!(index.ids_matching(&tall), Err(Error::Condition(_))));
}

/// Some blocks are all missing, some constant and some sorted. The spreads give codes of each
/// width.
#[test]
fn skipping_blocks_by_their_min_and_max_gives_the_same_rows() {
    let scratch = Scratch::new();
    let mut draws = Draws::new(1);
    for spread in [1, 1000, 1 << 24, i64::MAX / 100] {
        let value = |at: usize| match at / 4096 {
            0 => None,
            1 => Some(7),
            2 => at.is_multiple_of(2).then_some(7),
            3 => Some(at as i64 % 4096 / 41),
            _ => Some((draws.below(200) as i64 - 100) * spread + 1),
        };
        let values: Vec<Option<i64>> = (0..20_000).map(value).collect();
        let index = column(&scratch, values.iter().copied());
        let many: Vec<i64> = (0..40).flat_map(|at| [3 * at, 2 * at * spread + 1]).collect();
        let cases: [(Condition, &dyn Fn(i64) -> bool); 4] = [
            (Condition::equal("v", 7), &|value| value == 7),
            (Condition::between("v", -spread, 50), &|value| (-spread..=50).contains(&value)),
            (Condition::one_of("v", many.clone()), &|value| many.contains(&value)),
            (Condition::greater("v", 7).or(Condition::less("v", 3)), &|value| {
                !(3..=7).contains(&value)
            }),
        ];
        for (condition, holds) in cases {
            for (condition, wanted) in [(condition.clone(), true), (!condition, false)] {
                let rows = (0..).zip(&values).filter(|(_, value)| value.map(holds) == Some(wanted));
                assert!(
                    matching(&index, &condition).into_iter().eq(rows.map(|(at, _)| at)),
                    "{condition:?}"
                );
            }
        }
        assert_eq!(rows_where(&index, "v IS NULL").len(), 4096 + 2048);
    }
}

#[test]
fn a_condition_combines_with_any_other_filter() {
    let scratch = Scratch::new();
    let index = column(&scratch, 0..5000);
    let small = || Filter::matching(Condition::less("v", 6));
    let multiples =
        |of| Filter::predicate(move |id: &Id| id.as_number().unwrap().is_multiple_of(of));
    for (filter, wanted) in [
        (small().and(Filter::deny([0, 2])), &[1, 3, 4, 5][..]),
        (Filter::allow([5, 6]).and(small()), &[5]),
        (multiples(2).and(small()), &[0, 2, 4]),
        (multiples(2).and(multiples(3)), &[0, 6, 12, 18]),
        (small().and(multiples(2).and(multiples(3))), &[0]),
    ] {
        let found = index.search([0.0], &SearchOptions::new(4).exact().filter(filter)).unwrap();
        assert_eq!(numbers(&found), wanted);
    }
}

#[test]
fn the_recall_holds_under_conditions_that_correlate_with_the_vectors() {
    let scratch = Scratch::new();
    let rows = manifold(20_000, 8, 32, 1);
    let mut writer =
        Writer::create(scratch.path("idx"), &BuildOptions::new("l2").method("graph")).unwrap();
    let mut draws = Draws::new(2);
    for row in &rows {
        writer.add_with(row, [("place", row[0]), ("chance", draws.unit())]).unwrap();
    }
    let index = writer.commit().unwrap();
    let queries = manifold(100, 8, 32, 3);
    for sql in ["place > 0", "place > 4", "chance < 0.5", "chance < 0.05", "chance < 0.001"] {
        let condition = Condition::parse(sql, &[]).unwrap();
        let admitted = matching(&index, &condition);
        let options = SearchOptions::new(10).filter(Filter::matching(condition));
        let found = index.search_batch(&queries, &options).unwrap();
        assert!(found.iter().flat_map(numbers).all(|id| admitted.binary_search(&id).is_ok()));
        assert!(measure(&index, &queries, options).recall >= 0.93, "{sql}");
    }
}
