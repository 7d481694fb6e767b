//! Has a user's ONNX model judge what looks like a tag.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use tract_onnx::prelude::{
    Datum, Framework, InferenceFact, InferenceModel, InferenceModelExt, IntoRunnable, Tensor,
    TractResult, TypedRunnableModel, tvec,
};
use tract_onnx::tract_hir::infer::Factoid;

use crate::{Frame, Window};

/// The sides that a model's picture may have, in pixels.
const SIDES: std::ops::RangeInclusive<usize> = 1..=1024;
/// The model is shown a square this many times the candidate's size.
const CONTEXT: f64 = 1.5;

/// What a model's file does not say about it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ModelOptions {
    /// The side of its picture in pixels, where the model leaves that open.
    pub side: usize,
    /// Taken from red, green and blue, which run from 0 to 1.
    pub mean: [f32; 3],
    /// What they are then divided by.
    pub deviation: [f32; 3],
    /// Which of its outputs stands for a tag. The last if `None`.
    pub class: Option<usize>,
    /// Whether its outputs are logits, rather than probabilities.
    pub logits: bool,
}

/// Why a model cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ModelError(String);

/// A model that takes one RGB picture of floats, as NCHW or NHWC, and gives a score for each class.
pub struct Classifier {
    plan: Arc<TypedRunnableModel>,
    shape: [usize; 4],
    options: ModelOptions,
}

impl Default for ModelOptions {
    fn default() -> Self {
        Self { side: 96, mean: [0.0; 3], deviation: [1.0; 3], class: None, logits: false }
    }
}

impl Classifier {
    /// Loads a model, and tries it once.
    pub fn load(path: &Path, options: ModelOptions) -> Result<Self, ModelError> {
        let model = explained("it is no ONNX model", tract_onnx::onnx().model_for_path(path))?;
        let shape = input_shape(&model, options.side)?;
        let plan = model
            .with_input_fact(0, InferenceFact::dt_shape(f32::datum_type(), shape))
            .and_then(InferenceModelExt::into_optimized)
            .and_then(IntoRunnable::into_runnable);
        let classifier = Self { plan: explained("it cannot be run", plan)?, shape, options };
        classifier.score(&vec![0.0; shape.iter().product()])?;
        Ok(classifier)
    }

    /// The chance, by the model, that `window` holds a tag.
    pub fn judge(&self, frame: &Frame, window: Window) -> Result<f64, ModelError> {
        let is_planar = self.shape[1] == 3;
        let [rows, columns] = [0, 1].map(|axis| self.shape[1 + usize::from(is_planar) + axis]);
        let side = CONTEXT * window.width().max(window.height()) as f64;
        let along = |ends: usize, place: usize, count: usize| {
            (ends as f64 - 1.0) / 2.0 + side * ((place as f64 + 0.5) / count as f64 - 0.5)
        };
        let ModelOptions { mean, deviation, .. } = self.options;
        let mut input = vec![0.0; 3 * rows * columns];
        for pixel in 0..rows * columns {
            let x = along(window.left + window.right, pixel % columns, columns);
            let y = along(window.top + window.bottom, pixel / columns, rows);
            for (channel, level) in interpolated(frame, x, y).into_iter().enumerate() {
                let at =
                    if is_planar { channel * rows * columns + pixel } else { 3 * pixel + channel };
                input[at] = (level / 255.0 - mean[channel]) / deviation[channel];
            }
        }
        self.score(&input)
    }

    fn score(&self, input: &[f32]) -> Result<f64, ModelError> {
        let run = || -> TractResult<Vec<f64>> {
            let outputs = self.plan.run(tvec![Tensor::from_shape(&self.shape, input)?.into()])?;
            let Some(first) = outputs.first() else { return Ok(Vec::new()) };
            Ok(first.cast_to::<f64>()?.to_plain_array_view::<f64>()?.iter().copied().collect())
        };
        let scores = explained("it cannot be run", run())?;
        let class = self.options.class.unwrap_or(scores.len().saturating_sub(1));
        let Some(&own) = scores.get(class) else {
            return Err(ModelError(format!("it has {} classes, so none is {class}", scores.len())));
        };
        let chance = match (self.options.logits, scores.len()) {
            (false, _) => own,
            (true, 1) => 1.0 / (1.0 + (-own).exp()),
            (true, _) => 1.0 / scores.iter().map(|other| (other - own).exp()).sum::<f64>(),
        };
        if !(-1e-4..=1.0001).contains(&chance) {
            return Err(ModelError(format!("it gave {chance:.3}, which is no probability")));
        }
        Ok(chance.clamp(0.0, 1.0))
    }
}

impl fmt::Debug for Classifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Classifier").field("shape", &self.shape).finish_non_exhaustive()
    }
}

/// The shape of the model's one input, with a batch of one and `side` for any size left open.
fn input_shape(model: &InferenceModel, side: usize) -> Result<[usize; 4], ModelError> {
    let fact = explained("it has no input", model.input_fact(0))?;
    let known = fact.shape.dims().map(|dim| usize::try_from(dim.concretize()?.as_i64()?).ok());
    let shape = match known.collect::<Vec<_>>()[..] {
        _ if model.inputs.len() > 1 => None,
        [Some(1) | None, Some(3), rows, columns] => {
            Some([1, 3, rows.unwrap_or(side), columns.unwrap_or(side)])
        }
        [Some(1) | None, rows, columns, Some(3)] => {
            Some([1, rows.unwrap_or(side), columns.unwrap_or(side), 3])
        }
        _ => None,
    };
    shape.filter(|shape| shape.iter().all(|size| SIDES.contains(size))).ok_or_else(|| {
        let (shape, most) = (&fact.shape, SIDES.end());
        ModelError(format!(
            "it must take one RGB picture of up to {most} pixels a side, not {shape:?}"
        ))
    })
}

fn interpolated(frame: &Frame, x: f64, y: f64) -> [f32; 3] {
    let split = |at: f64, pixels: usize| {
        let at = at.clamp(0.0, pixels as f64 - 1.001);
        (at as usize, at.fract() as f32)
    };
    let ((x, right), (y, down)) = (split(x, frame.size()[0]), split(y, frame.size()[1]));
    let mix =
        |a: [f32; 3], b: [f32; 3], share: f32| [0, 1, 2].map(|i| a[i] + share * (b[i] - a[i]));
    let row = |y| mix(frame.colour(x, y), frame.colour(x + 1, y), right);
    mix(row(y), row(y + 1), down)
}

fn explained<T>(problem: &str, result: TractResult<T>) -> Result<T, ModelError> {
    result.map_err(|error| ModelError(format!("{problem}: {error:#}")))
}
