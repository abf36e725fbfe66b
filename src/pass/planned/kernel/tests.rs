//! This processor's kernel and the scalar one, each against a plain loop over the links.

use xxhash_rust::xxh3::xxh3_64;

use super::instructions::{MAX_GAP_BITS, Scalar};
use super::*;
use crate::format::plan::{CHUNK_LINKS, Chunk};
use crate::format::weights::WeightForm;
use crate::storage::packing::{self, GROUP};

fn random(number: u64) -> u64 {
    xxh3_64(&number.to_le_bytes())
}

fn kernels(precision: Precision, rankings: usize) -> [Box<dyn Kernel>; 2] {
    [choose(precision, rankings), with_instructions(Scalar, precision, rankings)]
}

fn frame_of(sources: &[u64]) -> Vec<u8> {
    let mut frame = Vec::new();
    Chunk { sources: sources.to_vec(), ..Chunk::default() }.encode_sources(&mut frame);
    frame
}

#[test]
fn gaps_of_every_width_are_summed() {
    fn check(instructions: impl Instructions) {
        for width in 0..=MAX_GAP_BITS {
            let mut gaps: Vec<u64> = (0..GROUP as u64).map(|gap| random(gap) % (1 << width)).collect();
            gaps[width] = (1 << width) - 1;
            let mut packed = Vec::new();
            packing::pack(&gaps, &mut packed);
            packed.resize(200, 0xff);
            packing::sum_gaps(&mut gaps, 0);
            let sums = instructions.sum_gaps(packed[1..].first_chunk().unwrap(), width);
            assert_eq!(sums.map(u64::from)[..], gaps, "{width} bits");
        }
    }
    check(Scalar);
    #[cfg(all(target_arch = "x86_64", not(portable)))]
    avx2::Avx2::detect().into_iter().for_each(check);
    #[cfg(all(target_arch = "aarch64", target_endian = "little", not(portable)))]
    check(neon::Neon);
}

#[test]
fn a_paused_fetch_gives_each_source_its_contribution() {
    let contributions: Vec<f32> = (0..1 << 20).map(|slot| slot as f32).collect();
    for (count, max_gap) in [(1, 9), (31, 9), (32, 1), (33, 30_000), (1000, 2000), (CHUNK_LINKS as u64, 200)]
    {
        let mut sources: Vec<u64> = (0..count).map(|pair| 1 + random(pair) % max_gap).collect();
        packing::sum_gaps(&mut sources, 5);
        let frame = frame_of(&sources);
        for kernel in kernels(Precision::Single, 1) {
            let mut values = vec![0f32; PAIR_VALUES];
            let mut fetch = |cursor: &mut SourceCursor, tile: u64, contributions: &[f32]| {
                let tile_end = cursor.source + tile;
                kernel.fetch(cursor, &frame, tile_end, cast_slice(contributions), cast_slice_mut(&mut values))
            };
            let start = SourceCursor::at_start(&frame).unwrap();
            let last = sources[sources.len() - 1] as usize;
            assert!(fetch(&mut start.clone(), 1 << 20, &contributions[..last]).is_none());
            let mut cursor = start;
            while !cursor.is_at_end() {
                fetch(&mut cursor, 5000, &contributions).unwrap();
            }
            assert!(values[1..].iter().zip(&sources).all(|(value, source)| *value == *source as f32));
        }
    }
}

#[test]
fn every_lane_gets_the_sums_of_a_plain_loop() {
    const TARGETS: usize = 50;
    let precisions = [(Precision::Single, &[1, 2, 4, 8, 16][..]), (Precision::Double, &[1, 2, 4, 8])];
    for (links, is_weighted) in [(1, false), (7, true), (264, false), (1003, true), (CHUNK_LINKS, false)] {
        // Small whole numbers add up exactly in either precision.
        let rank = |pair: usize, lane: usize| (random((16 * pair + lane) as u64) % 100) as f64;
        let mut chunk = Chunk { marks: vec![0; links.div_ceil(64)], ..Chunk::default() };
        let mut expected = [[0.0; TARGETS]; 16];
        let mut pairs = 0;
        for link in 0..links {
            let draw = random(link as u64) as usize;
            if link == 0 || draw % 5 < link / 100 % 6 {
                chunk.marks[link / 64] |= 1 << (link % 64);
                pairs += 1;
            }
            let target = draw / 5 % TARGETS;
            chunk.targets.push((target as u16).to_le_bytes());
            let factor = if is_weighted { (1 + link % 3) as f64 } else { 1.0 };
            chunk.factors.extend(is_weighted.then_some(factor));
            for (lane, sums) in expected.iter_mut().enumerate() {
                sums[target] += factor * rank(pairs - 1, lane);
            }
        }
        let mut frame = Vec::new();
        chunk.encode_targets(&mut frame);
        let mut factors = Vec::new();
        let form = if is_weighted { WeightForm::Coded } else { WeightForm::Unweighted };
        let targets = Targets::decode(&frame, form, &mut factors).unwrap();

        for (precision, lanes) in
            precisions.iter().flat_map(|(kind, all)| all.iter().map(|lanes| (*kind, *lanes)))
        {
            for (kernel, has_hubs) in [false, true]
                .into_iter()
                .flat_map(|hubs| kernels(precision, lanes).map(|kernel| (kernel, hubs)))
            {
                let mut values = vec![0f64; PAIR_VALUES * lanes];
                let values: &mut [u8] = cast_slice_mut(&mut values);
                for lane in 0..lanes {
                    let ranks: Vec<f64> = (0..pairs).map(|pair| 2.0 * rank(pair, lane)).collect();
                    kernel.divide(lane, &ranks, &vec![2.0; pairs], &mut values[kernel.value_bytes()..]);
                }
                let mut sums = vec![0f64; 2 * BUCKET_SLOTS * lanes];
                kernel.add(&targets, values, cast_slice_mut(&mut sums), has_hubs);
                let mut by_lane = vec![0.0; lanes * LANE_STRIDE];
                kernel.separate_lanes(cast_slice(&sums), TARGETS, has_hubs, &mut by_lane);
                for (found, expected) in by_lane.chunks(LANE_STRIDE).zip(&expected) {
                    assert_eq!(found[..TARGETS], *expected, "{links} links, {precision:?}, {lanes} lanes");
                }
            }
        }
    }
}
