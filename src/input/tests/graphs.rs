//! The formats that define their own nodes and links: what each can say, and what is refused.

use super::*;

fn weighted(input: Input) -> Input {
    input.weight("weight")
}

#[track_caller]
fn refuses(text: &str, words: &[&str]) {
    refused(try_links("g.txt", text, detected), words);
}

#[test]
fn metis() {
    links("% c\n4 2\n2 3\n1\n1\n\n").is(&["1", "1>2", "1>3", "2", "2>1", "3", "3>1", "4"]);
    links("\n3 2\n\n2 3\n\n1\n\n1\n").is(&["1", "1>2", "1>3", "2", "2>1", "3", "3>1"]);
    let text = "3 1 11 2\n9 9 3 5\n9 9\n9 9 1 5\n";
    links_with(text, weighted).is(&["1", "1>3*5", "2", "3", "3>1*5"]);
    let leaves: String = (2..=20_000).map(|leaf| format!("{leaf} ")).collect();
    let star = format!("20000 19999\n{leaves}\n{}", "1\n".repeat(19_999));
    assert_eq!(try_links("g.graph", star, detected).unwrap().items.len(), 20_000 + 2 * 19_999);
    try_links("g.graph", "1 2\n2 3\n3 1\n", detected).unwrap().is(&["1>2", "2>3", "3>1"]);
    links("3 3\n2 3\n1 3\n1 2\n").is(&["1>2", "1>3", "2>3", "3>3"]).says("count of");
    refused(try_links("g.metis", "3 2\n2 3\n1\n", detected), &["cut short"]);
    refused(try_links("g.metis", "3 1\n2\n3\n\n", detected), &["only one of its ends"]);
    refused(try_links("g.metis", "2 1\n0\n1\n", detected), &["g.metis:2", "from 1 to 2"]);
}

#[test]
fn dimacs() {
    links_with("c x\np sp 3 1\nc y\na 1 2 7\n", weighted).is(&["1", "1>2*7", "2", "3"]);
    links("p edge 2 1\nn 1 5\ne 1 2\n").is(&["1", "1=2", "2"]);
    links("p tw 2 1\n1 2\n").is(&["1", "1=2", "2"]);
    refuses("p sp 3 2\na 1 2 7\n", &["promises 2", "cut short"]);
    refuses("p sp 3 1\na 1 4 7\n", &["g.txt:2", "from 1 to 3"]);
}

#[test]
fn pajek() {
    let text = "*Network x\n*Vertices 3\n1 \"a b\" 0.1 0.2\n2 c\n*Arcs :1 \"r\"\n1 2 2.5 c Blue\n*Edges\n2 3 c Red\n\
                *Arcslist\n3 1 -2\n*Partition p\n*Vertices 3\n1\n1\n2\n";
    links_with(text, weighted).is(&["1", "1>2*2.5", "1[a b]", "2", "2=3", "2[c]", "3", "3>1", "3>2"]);
    links("*Vertices 2\n*Matrix\n0\n1\n0 0\n").is(&["1", "1>2", "2"]);
    links("*Vertices 3 1\n*Matrix\n0 1\n").is(&["1", "1=3", "2", "3"]);
    links("*partition p\n*vertices 1\n7\n*network n\n*vertices 1\n").is(&["1"]);
    refuses("*Vertices 2\n*Matrix\n0 1\n", &["2 values"]);
    refuses("*Vertices 2\n*Arcs\n1 2\n*Network b\n", &["second graph"]);
    refuses("*Vertices 2\n*Arcs\n0 1\n", &["g.txt:3", "from 1 to 2"]);
}

#[test]
fn gml() {
    let text = "Creator \"a [b]\"\n# c\ngraph[directed 1 node[id 1 label \"x &amp;\ny\" graphics[id 9]]\n\
                edge[source 1 target 2 value 3 kind \"k\"]edge[target 1 source 2 weight 4 value 5]]";
    links_with(text, weighted).is(&["1>2*3", "1[x &\ny]", "2>1*4"]);
    links_with(text, |input| input.filter("kind", "k")).is(&["1>2", "1[x &\ny]"]).says("ignored the weights");
    links("graph [ edge [ source 1 target 2 ] ]").is(&["1=2"]);
    refused(try_links("g", text, |input| input.weight("cost")), &["no link has a value called \"cost\""]);
    refuses("graph [ edge [ source 1 target 2 ] directed 1 ]", &["move it above"]);
    refuses("graph [ edge [ source 1 ] ]", &["no target"]);
    refuses("graph [ edge [ source 1 target 2 ]", &["cut short"]);
    refuses(&format!("graph [ {}", "a [ ".repeat(200)), &["nested more than 128"]);
}

fn graphml(inner: &str) -> String {
    format!("<?xml version='1.0'?><!-- c --><graphml xmlns='x'>{inner}</graphml>")
}

#[test]
fn graphml_with_keys_directions_and_nested_graphs() {
    let text = graphml(
        "<key id='w' for='edge' attr.name='weight'><default>2</default></key><key id='n' for='node' attr.name='name'/>
         <graph edgedefault='undirected'><node id='a&amp;'><data key='n'>A &#233;<![CDATA[<]]></data>
         <graph edgedefault='directed'><node id='b'/><edge source='b' target='c'/></graph></node>
         <edge source='a&amp;' target='b'><data key='w'>3</data></edge><edge source='c' target='b' directed='true'/></graph>",
    );
    links_with(text, weighted).is(&["a&=b*3", "a&[A é<]", "b", "b>c*2", "c>b*2"]);
    refuses(&graphml("<graph><hyperedge/></graph>"), &["hyperedge"]);
    refuses(&graphml("<graph/><graph/>"), &["second graph"]);
    refuses("<graphml><graph><edge source='a' target='b'/>", &["cut short"]);
}

#[test]
fn xml_expands_no_entity_and_has_limits() {
    let declared = "<!DOCTYPE graphml [<!ENTITY a 'aaaa'><!ENTITY b SYSTEM 'other.xml'>]><graphml><graph>";
    refuses(&format!("{declared}<node id='&a;'/></graph></graphml>"), &["entity \"a\""]);
    refuses(&format!("{declared}&b;</graph></graphml>"), &["entity \"b\""]);
    refuses(&graphml(&format!("<graph>{}", "<node id='a'><graph>".repeat(100))), &["nested more than 128"]);
    let picture = graphml(&format!("<graph><data>{}</data></graph>", "x".repeat(4 << 20)));
    assert_eq!(refused(try_links("g", picture, detected), &["--memory"]).kind(), crate::ErrorKind::Memory);
}

#[test]
fn gexf() {
    let of = |graph: &str| {
        format!(
            "<gexf><graph {graph}><attributes class='edge'><attribute id='0' title='kind'><default>k</default>
             </attribute></attributes><nodes><node id='a' label='A'/></nodes><edges><edge source='a' target='b'/>
             <edge source='b' target='c' weight='2' type='mutual'><attvalues><attvalue for='0' value='m'/></attvalues>
             </edge></edges></graph></gexf>"
        )
    };
    links(of("")).is(&["a=b", "a[A]", "b=c"]);
    links_with(of("defaultedgetype='directed'"), |input| weighted(input).link_attributes(["kind"]))
        .is(&["a>b[k]", "a[A]", "b=c*2[m]"])
        .never_says("gave the weight");
}

#[cfg(feature = "rdf")]
#[test]
fn triples() {
    let lines = "<x:a> <x:p> <x:b> .\n<x:a> <x:q> _:c <x:g> .\n<x:a> <x:name> \"A <x:z>\"@en .\n";
    links(lines).is(&["x:a>_:c", "x:a>x:b"]).says("skipped 1 triple whose object is a literal");
    links_with(lines, |input| input.filter("predicate", "x:p")).is(&["x:a>x:b"]);
    links_with("<x:a> <x:p> <x:b> .\n", |input| input.source("1").target("3")).is(&["<x:a>><x:b>"]);
    let broken = format!("{lines}<x:a> <x:p> .\n");
    refuses(&broken, &["g.txt:4"]);
    links_with(broken, |input| input.bad_lines(BadLines::Skip)).is(&["x:a>_:c", "x:a>x:b"]);
    let long_label = "f".repeat(32);
    let turtle = format!("@prefix : <x:> .\n:a :p :b , [ :p :c ; :q [] ] ;\n :r 5, _:{long_label} .");
    links(turtle).is(&["_:[1]>_:[2]", "_:[1]>x:c", "x:a>_:[1]", &format!("x:a>_:{long_label}"), "x:a>x:b"]);
    refuses("@prefix : <x:> .\n:a :p :b ;\n :q", &["g.txt:"]);
}

#[test]
fn json_records_and_pairs() {
    for text in [
        "{\"target\":2,\"tags\":[1],\"source\":\"a\",\"x\":NaN}\n\n{\"source\":2,\"target\":123456789012345678901}\n",
        "[{\"data\":{\"source\":\"a\",\"target\":2}},\n{\"data\":{\"target\":123456789012345678901,\"source\":2}}]",
        "{\n \"from\": \"\\u0061\",\n \"to\": 2\n}\n{\n \"from\": 2,\n \"to\": 123456789012345678901\n}",
        "[[\"a\", 2], [2, 123456789012345678901]]",
        "[[\"dst\",\"src\"],[2,\"a\"],[123456789012345678901,2]]",
        "[\"a\", 2]\n[2, 123456789012345678901]\n",
    ] {
        links(text).is(&["2>123456789012345678901", "a>2"]);
    }
    links("{\"source\":1,\"target\":2}").is(&["1>2"]);
    links("[[a]],[[b]]\n").is(&["[[a]]>[[b]]"]);
    let broken = "{\"source\":1,\"target\":2}\n{\"source\":2,\n{\"source\":3,\"target\":null}\n";
    refuses(broken, &["g.txt:2", "not JSON"]);
    links_with(broken, |input| input.bad_lines(BadLines::Skip)).is(&["1>2"]).says("2 bad lines");
    refused(try_links("g.json", "// note\n[[1, 2]]", detected), &["remove what stands above"]);
    refuses("[[1,2],[2,3]", &["cut short"]);
    refuses("[[1,2]] 7", &["end of the file"]);
    refuses(
        "{\"id\":1,\"title\":\"a\",\"links\":[2]}\n{\"id\":2,\"title\":\"b\",\"links\":[]}\n",
        &["several targets"],
    );
    refuses(&format!("[{}", "[".repeat(200)), &["nested more than 128"]);
}

#[test]
fn json_node_link() {
    let links_first = r#"{"links":[{"source":"a","target":"b","weight":2}],"nodes":[{"id":"c","label":"C"}],"directed":false}"#;
    links_with(links_first, weighted).is(&["a=b*2", "c[C]"]);
    let d3 = r#"{"nodes":[{"name":"a"},{"id":"b"}],"links":[{"source":1,"target":0,"value":3}]}"#;
    links_with(d3, weighted).is(&["0[a]", "1>0*3", "1[b]"]);
    links_with(d3, |input| input.source("target").target("source")).is(&["0>1", "0[a]", "1[b]"]);
    links(r#"{"elements":{"nodes":[{"data":{"id":"c"}}],"edges":[{"data":{"id":"e","source":"a","target":"b"}}]}}"#).is(&["a>b", "c"]);
    refuses(
        r#"{"nodes":[{"id":1},{"id":2}],"links":[{"source":0,"target":1}]}"#,
        &["\"0\"", "not among the nodes"],
    );
    refuses(r#"{"source":{"0":1,"1":2},"target":{"0":2,"1":3}}"#, &["orient=\"records\""]);
    refuses(r#"{"a":["b"],"b":[]}"#, &["\"links\""]);
}

#[test]
fn a_graph_takes_no_column_options() {
    let graph = "*Vertices 2\n*Arcs\n1 2\n";
    refused(try_links("g", graph, |input| input.source("2")), &["--source does not apply"]);
    let folder = Folder::new();
    let [first, second] = ["a.net", "b.net"].map(|name| folder.write(name, graph));
    refused(nodes_of(&Input::default().nodes([&first])), &["expected a table"]);
    links_of(&Input::new([first, second])).unwrap().says("several files number their nodes");
}
