"""The gate. Every message that changes a unit is sent from this package, under its rules.

1. What a message can change is worked out from its bytes, and must be what was planned. (`reach`)
2. All of that is read just before it is sent, and what is new of it is saved. (`safety`)
3. All of that is read again afterwards. What has changed unasked is named, and is in the undo.
4. It is sent again only if nothing at all has changed. Once the gate has opened, a slot that
   someone changes on the unit is left alone. (`gate`)
5. A live mix is never louder on the way than at both ends. (`values`)
6. A bank switch is seen to move before it is relied on, and is then put back. (`banks`)
"""
