package bygg.observer;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Puts calls at the start or the end of some methods of one class, and copies all else as it is.
 *
 * It does not use ASM, because it runs at the start of every test JVM, where all code is still interpreted. ASM decodes
 * every instruction of a patched method, and made each start take 20 to 95 ms more CPU time; docs/architecture.md has
 * the measurement. This way also needs to know nothing of a newer JDK's instructions.
 */
final class Patcher {
  private static final int SIPUSH = 0x11, LDC_W = 0x13, ILOAD = 0x15, ALOAD = 0x19, ASTORE = 0x3a, RETURN = 0xb1, INVOKESTATIC = 0xb8;
  /** No call has more arguments, and no class file has larger counts. */
  private static final int MOST_ARGUMENTS = 4, MOST = 0xffff;
  private static final int UTF8 = 1, INTEGER = 3, LONG = 5, DOUBLE = 6, CLASS = 7, FIELD = 9, METHOD = 10, NAME_AND_TYPE = 12;
  /** The size of each other kind of constant, by its tag. */
  private static final int[] SIZES = {0, 0, 0, 4, 4, 8, 8, 2, 2, 4, 4, 4, 4, 0, 0, 3, 2, 4, 4, 2, 2};

  private final byte[] bytes;
  private final ByteBuffer in;
  private final int[] constants;
  private final ByteArrayOutputStream added = new ByteArrayOutputStream();
  private final Map<String, Integer> methods = new HashMap<>();
  private int nextConstant;

  /** Gives the code to put in each method that has code, or null. */
  interface Calls {
    byte[] atStart(int access, String name, String descriptor) throws IOException;

    /** This code goes before the last instruction, if that is a plain `return`, and if there is a call at the start too. */
    default byte[] atEnd(String name, String descriptor) throws IOException {
      return null;
    }
  }

  Patcher(byte[] bytes) {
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

  /** The names of the classes whose fields the code refers to. */
  List<String> fieldOwners() throws IOException {
    List<String> owners = new ArrayList<>();
    for (int at : constants) {
      if (at == 0 || bytes[at] != FIELD) continue;
      String owner = text(in.getChar(constants[in.getChar(at + 1)] + 1)).replace('/', '.');
      if (!owners.contains(owner)) owners.add(owner);
    }
    return owners;
  }

  byte[] patch(Calls calls) throws IOException {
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
      for (int attributes = in.getChar(); attributes > 0; attributes--) {
        int start = in.position();
        skipAttribute();
        byte[] call = text(in.getChar(start)).equals("Code") ? calls.atStart(access, name, descriptor) : null;
        if (call == null) continue;
        body.write(bytes, copied, start + 2 - copied);
        writeSized(new DataOutputStream(body), code(ByteBuffer.wrap(bytes).position(start + 6), call, calls.atEnd(name, descriptor)));
        copied = in.position();
      }
    }
    body.write(bytes, copied, bytes.length - copied);
    if (nextConstant > MOST) throw new IOException("the constant pool is full");
    ByteBuffer out = ByteBuffer.allocate(poolEnd + added.size() + body.size());
    out.put(bytes, 0, poolEnd).putChar(8, (char) nextConstant);
    return out.put(added.toByteArray()).put(body.toByteArray()).array();
  }

  private byte[] code(ByteBuffer old, byte[] call, byte[] last) throws IOException {
    ByteArrayOutputStream buffer = new ByteArrayOutputStream();
    DataOutputStream out = new DataOutputStream(buffer);
    out.writeShort(Math.max(old.getChar(), MOST_ARGUMENTS));
    out.writeShort(old.getChar());
    int length = old.getInt();
    // Jumps to the last instruction now lead to the call before it, so nothing else has to move.
    byte[] ending = last != null && bytes[old.position() + length - 1] == (byte) RETURN ? last : new byte[0];
    if (call.length + length + ending.length > MOST) throw new IOException("a method is too long");
    out.writeInt(call.length + length + ending.length);
    out.write(call);
    out.write(bytes, old.position(), length - 1);
    out.write(ending);
    out.write(bytes[old.position() + length - 1]);
    int handlers = old.position(old.position() + length).getChar();
    out.writeShort(handlers);
    for (int i = 0; i < 4 * handlers; i++) out.writeShort(old.getChar() + (i % 4 < 3 ? call.length : 0));

    // The other attributes hold annotations within the code, which nothing sees at run time.
    ByteArrayOutputStream kept = new ByteArrayOutputStream();
    DataOutputStream attributes = new DataOutputStream(kept);
    int count = 0;
    for (int left = old.getChar(); left > 0; left--) {
      int name = old.getChar(), end = old.getInt() + old.position();
      byte[] moved = moved(text(name), old, call.length);
      if (moved != null) {
        count++;
        attributes.writeShort(name);
        writeSized(attributes, moved);
      }
      old.position(end);
    }
    out.writeShort(count);
    kept.writeTo(out);
    return buffer.toByteArray();
  }

  private static byte[] moved(String attribute, ByteBuffer old, int shift) throws IOException {
    if (attribute.equals("StackMapTable")) return Offsets.ofFrames(old, shift);
    if (attribute.equals("LineNumberTable")) return Offsets.ofLines(old, shift);
    // The message of a NullPointerException names the variable.
    return attribute.equals("LocalVariableTable") || attribute.equals("LocalVariableTypeTable") ? Offsets.ofVariables(old, shift) : null;
  }

  /** Makes the call of a static method that takes an int and returns nothing. */
  byte[] callWithNumber(String owner, String name, int number) throws IOException {
    ByteBuffer code = ByteBuffer.allocate(8);
    if (number <= Short.MAX_VALUE) code.put((byte) SIPUSH).putChar((char) number);
    else code.put((byte) LDC_W).putChar((char) constant(INTEGER, number >>> 16, number & MOST));
    return code.put((byte) INVOKESTATIC).putChar((char) method(owner, name, "(I)V")).array();
  }

  byte[] callOf(HookPoint point, boolean isStatic) throws IOException {
    ByteArrayOutputStream buffer = new ByteArrayOutputStream();
    DataOutputStream out = new DataOutputStream(buffer);
    for (int slot = 0; slot < point.arguments.length(); slot++) {
      out.writeByte(point.arguments.charAt(slot) == 'I' ? ILOAD : ALOAD);
      out.writeByte(slot);
    }
    out.writeByte(INVOKESTATIC);
    out.writeShort(method(point.hookClass, point.hookName, point.hookDescriptor));
    if (!point.hookDescriptor.endsWith("V")) out.write(new byte[] {ASTORE, (byte) (isStatic ? 0 : 1)});
    // The operands of a switch are aligned to four bytes, so the code must move by a multiple of four.
    while (buffer.size() % 4 != 0) out.writeByte(0);
    return buffer.toByteArray();
  }

  private int method(String owner, String name, String descriptor) throws IOException {
    String key = owner + name + descriptor;
    if (!methods.containsKey(key)) {
      int type = constant(CLASS, constant(owner), -1);
      methods.put(key, constant(METHOD, type, constant(NAME_AND_TYPE, constant(name), constant(descriptor))));
    }
    return methods.get(key);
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

  private String text(int index) throws IOException {
    int at = constants[index] + 1;
    return DataInputStream.readUTF(new DataInputStream(new ByteArrayInputStream(bytes, at, bytes.length - at)));
  }

  private void skipAttribute() {
    skip(2);
    skip(in.getInt());
  }

  private void skip(int count) {
    in.position(in.position() + count);
  }
}
