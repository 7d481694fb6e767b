//! What an operator can ask for about tags.

use fleet_maps::geometry::{Point, Timestamp};
use fleet_proto::v1::{self, event::Topic};

use super::Coordinator;
use crate::action::Note;
use crate::jobs::{check_label, named_map};
use crate::robot::within;
use crate::site::shown;
use crate::tags::{Estimate, TagId};
use crate::{MAX_TAGS, Refusal};

impl Coordinator {
    /// Records a tag that no camera has found, and returns it with its id.
    pub fn add_tag(&mut self, now: Timestamp, tag: v1::Tag) -> Result<v1::Tag, Refusal> {
        self.attend(now);
        check_label("tag name", &tag.name)?;
        let unplaced = || Refusal::Invalid("the tag has no position".into());
        let position: Point<_> = tag.position.ok_or_else(unplaced)?.try_into()?;
        let height = within("a tag's height", tag.height, 0.0, 100.0)?;
        let map = named_map(tag.map_id, &self.site)?;
        let place = self.site.pin(map, position);
        let place = place.ok_or_else(|| Refusal::NotFound(format!("there is no map {map}")))?;
        let (last_seen, confidence) = (None, None);
        let estimate = Estimate { place, height, weight: 0.0, sightings: 0, last_seen, confidence };
        let full = || Refusal::Exhausted(format!("a site may have {MAX_TAGS} tags"));
        let id = self.site.tags.add(estimate, tag.name).ok_or_else(full)?;
        self.site
            .tell(Note::info(Topic::Tag, format!("tag {id} was added at {}", shown(position))));
        self.known_tag(id)
    }

    /// Gives a tag a name, or none if that is empty.
    pub fn name_tag(&mut self, now: Timestamp, tag: u64, name: &str) -> Result<v1::Tag, Refusal> {
        self.attend(now);
        check_label("tag name", name)?;
        self.known_tag(tag)?;
        self.site.tags.edit(tag, |tag| tag.name = name.to_owned());
        self.site.tell(Note::info(Topic::Tag, format!("tag {tag} was named {name:?}")));
        self.known_tag(tag)
    }

    /// Forgets a tag.
    pub fn remove_tag(&mut self, now: Timestamp, tag: u64) -> Result<(), Refusal> {
        self.attend(now);
        self.known_tag(tag)?;
        self.site.tags.remove(tag);
        self.site.tell(Note::info(Topic::Tag, format!("tag {tag} was removed")));
        Ok(())
    }

    fn known_tag(&self, id: TagId) -> Result<v1::Tag, Refusal> {
        let view = self.site.tags.view(id, &self.site.mapper);
        view.ok_or_else(|| Refusal::NotFound(format!("there is no tag {id}")))
    }
}
