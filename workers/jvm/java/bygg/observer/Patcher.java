package bygg.observer;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Collection;
import java.util.List;

/**
 * Puts a call of a hook at the start of some methods of one class, and copies all else as it is.
 *
 * It does not use ASM, because it runs at the start of every test JVM, where all code is still interpreted. ASM decodes
 * every instruction of a patched method, and made each start take 20 to 95 ms more CPU time; docs/architecture.md has
 * the measurement. This way also needs to know nothing of a newer JDK's instructions.
 */
final class Patcher {
  private static final int STATIC = 0x8, BRIDGE = 0x40;
  private static final int ILOAD = 0x15, ALOAD = 0x19, ASTORE = 0x3a, INVOKESTATIC = 0xb8;
  private static final int UTF8 = 1, LONG = 5, DOUBLE = 6, CLASS = 7, METHOD = 10, NAME_AND_TYPE = 12;
  /** The size of each other kind of constant, by its tag. */
  private static final int[] SIZES = {0, 0, 0, 4, 4, 8, 8, 2, 2, 4, 4, 4, 4, 0, 0, 3, 2, 4, 4, 2, 2};

  private final byte[] bytes;
  private final ByteBuffer in;
  private final int[] constants;
  private final ByteArrayOutputStream added = new ByteArrayOutputStream();
  private int nextConstant;

  private Patcher(byte[] bytes) {
    this.bytes = bytes;
    in = ByteBuffer.wrap(bytes).position(8);
    constants = new int[nextConstant = in.getChar()];
    for (int i = 1; i < constants.length; i++) {
      constants[i] = in.position();
      int tag = in.get();
      skip(tag == UTF8 ? in.getChar() : SIZES[tag]);
      if (tag == LONG || tag == DOUBLE) i++;
    }
  }

  /** Adds each point that it has found to {@code found}. */
  static byte[] patch(byte[] bytes, List<HookPoint> points, Collection<HookPoint> found) throws IOException {
    return new Patcher(bytes).patch(points, found);
  }

  private byte[] patch(List<HookPoint> points, Collection<HookPoint> found) throws IOException {
    int poolEnd = in.position();
    skip(6);
    skip(2 * in.getChar());
    for (int fields = in.getChar(); fields > 0; fields--) {
      skip(6);
      for (int attributes = in.getChar(); attributes > 0; attributes--) skipAttribute();
    }
    ByteArrayOutputStream body = new ByteArrayOutputStream(bytes.length);
    int copied = poolEnd;
    for (int methods = in.getChar(); methods > 0; methods--) {
      int access = in.getChar();
      String name = text(in.getChar()), descriptor = text(in.getChar());
      HookPoint point = null;
      for (HookPoint one : points) if (point == null && (access & BRIDGE) == 0 && one.matches(name, descriptor)) point = one;
      for (int attributes = in.getChar(); attributes > 0; attributes--) {
        int start = in.position();
        skipAttribute();
        if (point == null || !text(in.getChar(start)).equals("Code")) continue;
        body.write(bytes, copied, start + 2 - copied);
        writeSized(new DataOutputStream(body), code(ByteBuffer.wrap(bytes).position(start + 6), point, (access & STATIC) != 0));
        copied = in.position();
        found.add(point);
      }
    }
    body.write(bytes, copied, bytes.length - copied);
    ByteBuffer out = ByteBuffer.allocate(poolEnd + added.size() + body.size());
    out.put(bytes, 0, poolEnd).putChar(8, (char) nextConstant);
    return out.put(added.toByteArray()).put(body.toByteArray()).array();
  }

  private byte[] code(ByteBuffer old, HookPoint point, boolean isStatic) throws IOException {
    byte[] call = call(point, isStatic);
    ByteArrayOutputStream buffer = new ByteArrayOutputStream();
    DataOutputStream out = new DataOutputStream(buffer);
    out.writeShort(Math.max(old.getChar(), point.arguments.length()));
    out.writeShort(old.getChar());
    int length = old.getInt();
    out.writeInt(call.length + length);
    out.write(call);
    out.write(bytes, old.position(), length);
    int handlers = old.position(old.position() + length).getChar();
    out.writeShort(handlers);
    for (int i = 0; i < 4 * handlers; i++) out.writeShort(old.getChar() + (i % 4 < 3 ? call.length : 0));

    // The other attributes only name local variables for a debugger.
    ByteArrayOutputStream kept = new ByteArrayOutputStream();
    DataOutputStream attributes = new DataOutputStream(kept);
    int count = 0;
    for (int left = old.getChar(); left > 0; left--) {
      int name = old.getChar(), end = old.getInt() + old.position();
      boolean isFrames = text(name).equals("StackMapTable");
      if (isFrames || text(name).equals("LineNumberTable")) {
        count++;
        attributes.writeShort(name);
        writeSized(attributes, isFrames ? Offsets.ofFrames(old, call.length) : Offsets.ofLines(old, call.length));
      }
      old.position(end);
    }
    out.writeShort(count);
    kept.writeTo(out);
    return buffer.toByteArray();
  }

  private byte[] call(HookPoint point, boolean isStatic) throws IOException {
    ByteArrayOutputStream buffer = new ByteArrayOutputStream();
    DataOutputStream out = new DataOutputStream(buffer);
    for (int slot = 0; slot < point.arguments.length(); slot++) {
      out.writeByte(point.arguments.charAt(slot) == 'I' ? ILOAD : ALOAD);
      out.writeByte(slot);
    }
    int owner = constant(CLASS, constant(point.hookClass), -1);
    out.writeByte(INVOKESTATIC);
    out.writeShort(constant(METHOD, owner, constant(NAME_AND_TYPE, constant(point.hookName), constant(point.hookDescriptor))));
    if (!point.hookDescriptor.endsWith("V")) out.write(new byte[] {ASTORE, (byte) (isStatic ? 0 : 1)});
    // The operands of a switch are aligned to four bytes, so the code must move by a multiple of four.
    while (buffer.size() % 4 != 0) out.writeByte(0);
    return buffer.toByteArray();
  }

  private int constant(String text) throws IOException {
    added.write(UTF8);
    new DataOutputStream(added).writeUTF(text);
    return nextConstant++;
  }

  private int constant(int tag, int first, int second) throws IOException {
    DataOutputStream out = new DataOutputStream(added);
    out.writeByte(tag);
    out.writeShort(first);
    if (second >= 0) out.writeShort(second);
    return nextConstant++;
  }

  private static void writeSized(DataOutputStream out, byte[] content) throws IOException {
    out.writeInt(content.length);
    out.write(content);
  }

  private String text(int index) {
    return new String(bytes, constants[index] + 3, in.getChar(constants[index] + 1), ISO_8859_1);
  }

  private void skipAttribute() {
    skip(2);
    skip(in.getInt());
  }

  private void skip(int count) {
    in.position(in.position() + count);
  }
}
