//! A Linux access control list, as its attribute holds it.

pub const ACCESS_LIST: &str = "system.posix_acl_access";

pub fn access_list() -> Vec<u8> {
    // As tag, rights and id: the owner may write, user 1234 may read, and the group may not.
    let entries = [
        (1u16, 6u16, u32::MAX),
        (2, 4, 1234),
        (4, 0, u32::MAX),
        (16, 4, u32::MAX),
        (32, 0, u32::MAX),
    ];
    let mut list = 2u32.to_le_bytes().to_vec();
    for (tag, rights, id) in entries {
        list.extend(
            [
                &tag.to_le_bytes()[..],
                &rights.to_le_bytes(),
                &id.to_le_bytes(),
            ]
            .concat(),
        );
    }
    list
}
