//! The library's builder for an update.

use std::path::Path;

use super::identity::{Rules, recorded_arguments};
use super::request::{BuildRequest, Built};
use super::update::{SingleLinks, UpdateOptions, Updater};
use crate::error::{Error, Result};
use crate::format::LinkFile;
use crate::input::{Input, InputOptions, Location};
use crate::storage::{Context, Resources, refuse_same_file};

/// Makes a new link file from an old one and some changes, without the original input.
///
/// Removals come first, and additions after them. The graph's own rules on weights, repeats, self-loops,
/// direction and folding apply to the changes. A node stays until it is removed, even with no links left.
///
/// ```
/// use pr_extsort::{Build, Graph, Resources, Update};
///
/// # let folder = tempfile::tempdir()?;
/// # let (monday, tuesday) = (folder.path().join("1.bin"), folder.path().join("2.bin"));
/// let resources = Resources::new();
/// Build::new().run_links([("a", "b"), ("b", "c")], &monday, &resources)?;
/// Update::new().remove_link("b", "c").add_link("b", "a").run(&monday, &tuesday, &resources)?;
/// assert_eq!(Graph::open(&tuesday, &resources)?.node("c")?.in_degree, 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Update {
    add: Input,
    remove: Input,
    single_links: SingleLinks,
}

impl From<UpdateOptions> for Update {
    fn from(options: UpdateOptions) -> Self {
        let input = |links: Vec<Location>, nodes: Vec<Location>| {
            let mut input =
                InputOptions { inputs: links, links: options.links.clone(), ..InputOptions::default() };
            input.node_table.nodes = nodes;
            input.node_table.node_id = options.node_id.clone();
            Input::from(input)
        };
        Self {
            add: input(options.add, options.add_nodes),
            remove: input(options.remove, options.remove_nodes),
            single_links: options.single_links,
        }
    }
}

impl Update {
    /// No changes yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the links of `input`, and the nodes of its node table. A node that is there already takes the
    /// table's attributes. Its aliases apply to all the changes.
    pub fn adding(self, input: Input) -> Self {
        Self { add: input, ..self }
    }

    /// Removes the links of `input`, and the nodes of its node table with all their links. A weighted link
    /// goes whole. Where repeats count, each row removes one.
    pub fn removing(self, input: Input) -> Self {
        Self { remove: input, ..self }
    }

    /// Adds one link; in a weighted graph, with the weight 1.
    pub fn add_link(mut self, source: impl Into<String>, target: impl Into<String>) -> Self {
        self.single_links.add_link.push(vec![source.into(), target.into()]);
        self
    }

    /// Adds one link to a weighted graph. The weight must be finite and not negative.
    pub fn add_weighted_link(
        mut self,
        source: impl Into<String>,
        target: impl Into<String>,
        weight: f64,
    ) -> Self {
        self.single_links.add_link.push(vec![source.into(), target.into(), weight.to_string()]);
        self
    }

    /// Removes one link.
    pub fn remove_link(mut self, source: impl Into<String>, target: impl Into<String>) -> Self {
        self.single_links.remove_link.push(vec![source.into(), target.into()]);
        self
    }

    /// Reads the link file `links`, which stays as it is, and writes the link file `output`. Like a build,
    /// it goes on from the last stage that an interrupted call finished.
    pub fn run(
        &self,
        links: impl AsRef<Path>,
        output: impl AsRef<Path>,
        resources: &Resources,
    ) -> Result<Built> {
        let context = Context::new(resources, Some(output.as_ref()))?;
        self.prepare(&context, links.as_ref())?
            .request(&context, output.as_ref())?
            .run_unless_current(&context)
    }

    /// Opens the old link file, `links`.
    pub(crate) fn prepare(&self, context: &Context, links: &Path) -> Result<PreparedUpdate<'_>> {
        let old = LinkFile::read(context, links)?;
        let mut add = like_the_build(context, &old, &self.add)?;
        let mut remove = self.remove.for_removal();
        add.options.links.ignore_case |= old.footer.id_spelling().ignores_case;
        remove.options.links.ignore_case |= old.footer.id_spelling().ignores_case;
        Ok(PreparedUpdate { single_links: &self.single_links, old, add, remove })
    }
}

/// Returns `add` with the graph's column of weights, unless it names its own.
fn like_the_build(context: &Context, old: &LinkFile, add: &Input) -> Result<Input> {
    let footer = &old.footer;
    if add.is_weighted() && !footer.weighted {
        return Err(Error::usage("the graph has no weights")
            .with_path(old.file.path())
            .with_remedy("leave out --weight, or build it again"));
    }
    if add.has_links() && !add.has_link_attributes() && !footer.link_attributes.is_empty() {
        let names = footer.link_attributes.join(",");
        context.warn(format!("the added links get no attributes; --link-attributes {names} would read them"));
    }
    if add.is_weighted() || !footer.weighted {
        return Ok(add.clone());
    }
    let arguments = recorded_arguments(&footer.config);
    Ok(add.clone().weight(arguments.get("weight").and_then(|column| column.as_str()).unwrap_or("weight")))
}

/// An update that has opened the old link file, and has settled how the changes are read.
pub(crate) struct PreparedUpdate<'a> {
    single_links: &'a SingleLinks,
    old: LinkFile,
    add: Input,
    remove: Input,
}

impl PreparedUpdate<'_> {
    /// Describes the build of the link file `output`, and writes nothing.
    pub fn request(&self, context: &Context, output: &Path) -> Result<BuildRequest<'_>> {
        let updater = Updater {
            single_links: self.single_links,
            old: &self.old,
            rules: Rules::of(&self.old, &recorded_arguments(&self.old.footer.config))?,
            add: self.add.list_in(context)?,
            remove: self.remove.list_in(context)?,
        };
        let files = || updater.add.files().chain(updater.remove.files());
        if files().filter(|file| file.as_os_str() == "-").count() > 1 {
            return Err(Error::usage("standard input can be read only once")
                .with_remedy("give - for one file at most"));
        }
        refuse_same_file(output, [self.old.file.path()])?;
        refuse_same_file(output, files())?;
        updater.warn_of_forgotten_options(context);
        BuildRequest::of_update(context, updater, output)
    }
}
