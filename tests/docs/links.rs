//! The links between the pages, and from them to the code.

use crate::page::Page;
use crate::sandbox::checkout;

/// Where the page's links lead, except those to other sites.
fn links(page: &Page) -> Vec<&str> {
    let tails = page.prose.iter().flat_map(|line| line.split("](").skip(1));
    let targets = tails.filter_map(|tail| Some(tail.split_once(')')?.0));
    targets.filter(|target| !target.contains("://")).collect()
}

/// The anchor that GitHub gives to a line, if it is a heading.
fn anchor(line: &str) -> Option<String> {
    let title = line.strip_prefix('#')?.trim_start_matches('#').trim();
    let title = title.to_lowercase().replace(' ', "-");
    Some(title.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), ""))
}

fn resolves(page: &Page, link: &str) -> bool {
    let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
    let here = checkout().join(&page.name);
    let target = match file {
        "" => here,
        _ => here.parent().unwrap().join(file),
    };
    if wanted.is_empty() || !target.exists() {
        return target.exists();
    }
    let prose = Page::read(target.to_str().unwrap()).prose;
    let mut anchors = prose.iter().filter_map(|line| anchor(line));
    anchors.any(|anchor| anchor == wanted)
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let mut broken = Vec::new();
    for page in Page::all() {
        let bad = links(&page).into_iter().filter(|to| !resolves(&page, to));
        broken.extend(bad.map(|link| format!("{}: {link}", page.name)));
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn the_readme_links_to_every_page() {
    let readme = Page::read("README.md");
    for page in Page::all().iter().filter(|page| page.name != readme.name) {
        let name = page.name.as_str();
        assert!(links(&readme).contains(&name), "no link to {name}");
    }
}
